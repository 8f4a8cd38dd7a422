"""A virtual Crazyflie whose firmware is the imitation."""

from crazyflie_uwb.core.airframe import Passage, Triple
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.device import Device, Info, Parts, find
from crazyflie_uwb.virtual.imitation.hardware import Hardware
from crazyflie_uwb.virtual.imitation.onboard import Onboard
from crazyflie_uwb.virtual.imitation.queues import FirmwareAssertError


class ImitatedDevice(Device):
    def __init__(self, parts: Parts, hardware: Hardware, clock: int) -> None:
        self.hardware = hardware
        super().__init__(parts)
        self.running = True
        self._start(clock)

    def _start(self, clock: int = 0, failure: str | None = None) -> None:
        """`failure` fails the self-test, and is what the console says of it."""
        if self.faults.failed_self_test:
            failure = failure or "SYS: sensors [FAIL]"
        self.onboard = Onboard(self.hardware, self.now, clock, failure)

    def _stop(self) -> None:
        self.onboard.supervisor.arm(False)
        self.hardware.airframe.native.passage = Passage.NOTHING
        self.hardware.deck.boot({})

    def advance(self, until: int) -> None:
        if self.running:
            self.onboard.advance(until)
        else:
            self.hardware.airframe.advance(until - self.now)
            while self.hardware.deck.next_due <= until:
                self.hardware.deck.take_turn(until)
        self.now = until

    def _deliver(self, packet: bytes) -> None:
        try:
            self.onboard.queues.receive(packet, self.now)
        except FirmwareAssertError as failure:
            self.asserts += 1
            self.failures.append(str(failure))
            self._start(failure=str(failure))

    def _take(self) -> bytes | None:
        return self.onboard.queues.take(self.now)

    def _has_packet(self) -> bool:
        return bool(self.onboard.queues.transmit)

    @property
    def battery(self) -> float:
        return self.hardware.battery

    @battery.setter
    def battery(self, volts: float) -> None:
        self.hardware.battery = volts

    @property
    def info(self) -> Info:
        return Info(self.onboard.supervisor.info if self.running else 0)

    @property
    def stored(self) -> dict[str, float]:
        return self.hardware.stored.copy()

    @property
    def console(self) -> str:
        """Since the last start."""
        return self.onboard.console

    @property
    def card_log(self) -> bytes:
        return bytes(self.onboard.card.content)

    def value(self, name: str) -> float:
        return find(self.onboard.log_variables, name).read()

    def parameter(self, name: str) -> float:
        return find(self.onboard.parameters, name).read()

    def set_parameter(self, name: str, value: float) -> None:
        parameter = find(self.onboard.parameters, name)
        if parameter.write is None:
            raise CfuwbError(f"{name} is read-only")
        parameter.write(parameter.checked(value))

    def fly_to(self, position: Triple, seconds: float) -> bool:
        if not self.onboard.supervisor.arm(True):
            return False
        self.onboard.commander.relax()
        self.onboard.high_level.fly_to(position, seconds)
        return True
