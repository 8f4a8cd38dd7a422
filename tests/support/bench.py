"""Virtual vehicles in simulated time, with no sockets and no threads: quick and repeatable."""

import struct
import threading

from cflib.crazyflie.commander import Commander
from cflib.crazyflie.high_level_commander import HighLevelCommander
from cflib.crazyflie.localization import Localization
from support import firmwares
from support.virtual import room

from crazyflie_uwb.formats.card_config import parse_config
from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.hardware import Options
from crazyflie_uwb.virtual.imitation.room import Room
from crazyflie_uwb.virtual.vehicle import VirtualVehicle

CLIENT = ("client", 1)


class Remote(VirtualVehicle):
    """A vehicle with cflib's own encoders wired to it. It stands in for their `Crazyflie`."""

    def __init__(self, bench, device):
        super().__init__(device, threading.RLock())
        self.bench, self.device, self.inbox = bench, device, []
        self.platform = self
        self.commander = Commander(self)
        self.high_level = HighLevelCommander(self)
        self.loc = Localization(self)

    def get_protocol_version(self):
        return 12

    def add_port_callback(self, *_):
        pass

    def send_packet(self, packet):
        self.send(bytes([packet.header, *packet.data]))

    def send(self, datagram, client=CLIENT):
        self.device.receive(datagram, client)
        self.inbox += self.device.exchange()

    def ask(self, port, channel, data=b"", client=CLIENT):
        """The data of the reply, or None."""
        header = port << 4 | 0x0C | channel
        self.inbox.clear()
        self.send(bytes([header, *data]), client)
        for _ in range(15):  # the EEPROM takes its time
            self.bench.run(0.002)
            for reply, to in self.inbox:
                if reply[0] | 0x0C == header and to == client:
                    return reply[1:]
        return None

    def arm(self, wanted=True):
        return self.ask(9, 1, [1, wanted])

    def index(self, name, port):
        """As two bytes, in the log (5) or parameter (2) table."""
        if firmwares.platform:
            tables = self.device.tables
            return struct.pack("<H", (tables.log if port == 5 else tables.parameters)[name].id)
        onboard = self.device.onboard
        table = onboard.log_variables if port == 5 else onboard.parameters
        return struct.pack("<H", list(table).index(name))

    def memory(self, kind):
        """The number of the memory of that kind, which depends on the build."""
        count = self.ask(4, 0, [1])[1]
        return next(id for id in range(count) if self.ask(4, 0, [2, id])[2] == kind)

    def set(self, **groups):
        for group, values in groups.items():
            for name, value in values.items():
                self.set_parameter(f"{group}.{name}", value)
        self.bench.run(0.02)

    def estimate(self):
        return [self.value(f"stateEstimate.{axis}") for axis in "xyz"]


class Bench:
    def __init__(self, scenario=None, stock=False, auto_arm=False, card=None, clock=0, **faults):
        scenario, faults = scenario or room(), Faults(**faults)
        if platform := firmwares.platform:
            image = firmwares.real_image(stock)
            self.room = EmulatedRoom(scenario, image, platform, card, faults, seed=0)
            self.room.start()
        else:
            options = Options(stock, auto_arm, card and parse_config(card))
            self.room = Room(scenario, options, faults, seed=0, clock=clock)
        self.vehicles = [Remote(self, device) for device in self.room.devices]
        self.agent, *self.mobile = self.vehicles

    def run(self, seconds, each_step=None):
        """Calls `each_step` every 10 ms."""
        end = self.room.now + round(seconds * 1000)
        while self.room.now < end:
            if each_step:
                each_step()
            self.room.step(end)
            for vehicle in self.vehicles:
                vehicle.inbox += vehicle.device.exchange()
        return self


def hovering(at=(0, 0, 1), **options):
    bench = Bench(**options).run(2)
    bench.agent.hover_at(at)
    return bench.run(4), bench.agent
