"""A Crazyflie as its radio sees it: datagrams in and out, and the firmware or the bootloader."""

import struct
from collections.abc import Iterator

from crazyflie_uwb.core.airframe import Command
from crazyflie_uwb.virtual import mocap
from crazyflie_uwb.virtual.bootloader import NRF51, Bootloader
from crazyflie_uwb.virtual.crtp import MOST_DATA, Client, Port
from crazyflie_uwb.virtual.imitation.hardware import Hardware
from crazyflie_uwb.virtual.imitation.onboard import Onboard
from crazyflie_uwb.virtual.radio import Air

REPLY_TIME = 1  # ms; cfclient can miss a deck whose answers take no time at all
_ADDRESS = bytes.fromhex("0df0adde00c0")
_ASK_ADDRESS, _TO_BOOTLOADER, _TO_FIRMWARE = b"\xff", b"\xf0\0", b"\xf0\1"
_ALL_OFF, _SYSTEM_OFF, _SYSTEM_ON, _ASK_BATTERY = b"\1", b"\2", b"\3", b"\4"


class Device:
    """It has no socket and no clock of its own. Times are the world's ms."""

    def __init__(self, hardware: Hardware, clock: int) -> None:
        self.hardware = hardware
        self.now = self.packets_received = 0
        self.bootloader = Bootloader(hardware.faults)
        self._marker = mocap.Marker(hardware.airframe, hardware.faults, hardware.rng)
        self._up, self._down = (Air(hardware.faults, hardware.rng) for _ in range(2))
        self.boot(clock)

    def boot(self, clock: int = 0) -> None:
        self.running, self.in_bootloader = True, False
        self.onboard = Onboard(self.hardware, self.now, clock, self._stream)

    def halt(self, in_bootloader: bool) -> None:
        self.running, self.in_bootloader = False, in_bootloader
        self.onboard.supervisor.arm(False)
        self.hardware.airframe.native.command = Command()
        self.hardware.deck.boot({})

    def _stream(self, now: int, datagram: bytes, client: Client) -> None:
        self._down.send(now, datagram, client, expendable=True)

    def advance(self, until: int) -> None:
        if self.running:
            self.onboard.advance(until)
        else:
            self.hardware.airframe.advance(until - self.now)
            while self.hardware.deck.next_due <= until:
                self.hardware.deck.take_turn(until)
        self.now = until
        self.hardware.history.time = until / 1000

    def receive(self, datagram: bytes, client: Client) -> bytes | None:
        """Motion capture does not go by radio, so its answer is returned at once."""
        if datagram == mocap.REQUEST:
            return self._marker.answer(self.now)
        self.packets_received += 1
        if 0 < len(datagram) <= 1 + MOST_DATA + 1:  # the bootloader's packets are a byte longer
            self._up.send(self.now, datagram, client)
        return None

    def exchange(self) -> Iterator[tuple[bytes, Client]]:
        """Acts on the packets that have arrived, and yields those that reach a client."""
        for datagram, client in self._up.arrivals(self.now):
            port, channel = datagram[0] >> 4, datagram[0] & 3
            try:
                reply = self._handle(port, channel, datagram[1:], client)
            except struct.error:
                continue
            if reply is not None:
                self._down.send(self.now + REPLY_TIME, datagram[:1] + reply, client)
        yield from self._down.arrivals(self.now)

    @property
    def next_arrival(self) -> float:
        return min(self._up.next_arrival, self._down.next_arrival)

    def _handle(self, port: int, channel: int, data: bytes, client: Client) -> bytes | None:
        if (port, channel) != (Port.LINK, 3):
            listening = self.running and len(data) <= MOST_DATA
            return self.onboard.handle(port, channel, data, client) if listening else None
        if not data:
            return b""  # the null packet, by which a scan finds vehicles
        if data[0] == NRF51 and (answer := self._power(data[1:])) is not None:
            return data[:2] + answer
        return self.bootloader.handle(data) if self.in_bootloader else None

    def _power(self, command: bytes) -> bytes | None:
        """The radio chip's own commands. It works whatever the STM32 does."""
        if command == _ASK_ADDRESS:
            return _ADDRESS
        if command == _ASK_BATTERY:
            return struct.pack("<f", self.hardware.battery)
        if command in (_TO_BOOTLOADER, _ALL_OFF, _SYSTEM_OFF):
            self.halt(in_bootloader=command == _TO_BOOTLOADER)
        elif command == _TO_FIRMWARE or (command == _SYSTEM_ON and not self.running):
            self.boot()
        return None
