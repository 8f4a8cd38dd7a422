"""A Crazyflie as its radio sees it: datagrams in and out, and the firmware or the bootloader."""

import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

from crazyflie_uwb.core.airframe import Command
from crazyflie_uwb.virtual import mocap
from crazyflie_uwb.virtual.bootloader import NRF51, Bootloader
from crazyflie_uwb.virtual.crtp import MOST_DATA, NULL, Client, Port
from crazyflie_uwb.virtual.imitation.hardware import Hardware
from crazyflie_uwb.virtual.imitation.onboard import Onboard
from crazyflie_uwb.virtual.imitation.queues import FirmwareAssertError
from crazyflie_uwb.virtual.radio import Crazyradio, Link

_ADDRESS = bytes.fromhex("0df0adde00c0")
_ASK_ADDRESS, _TO_BOOTLOADER, _TO_FIRMWARE = b"\xff", b"\xf0\0", b"\xf0\1"
_ALL_OFF, _SYSTEM_OFF, _SYSTEM_ON, _ASK_BATTERY = b"\1", b"\2", b"\3", b"\4"


class Device:
    """It has no socket and no clock of its own. Times are the world's ms."""

    def __init__(self, hardware: Hardware, radio: Crazyradio, clock: int) -> None:
        self.hardware = hardware
        self.now = self.packets_received = self.asserts = 0
        self.bootloader = Bootloader(hardware.faults)
        self._marker = mocap.Marker(hardware.airframe, hardware.faults, hardware.rng)
        self._link = Link(self, radio, hardware.faults, hardware.rng)
        self._own_replies: deque[bytes] = deque()  # of the radio's chip and the bootloader
        self.boot(clock)

    def boot(self, clock: int = 0, failure: str | None = None) -> None:
        """`failure` fails the self-test, and is what the console says of it."""
        if self.hardware.faults.failed_self_test:
            failure = failure or "SYS: sensors [FAIL]"
        self.running, self.in_bootloader = True, False
        self.onboard = Onboard(self.hardware, self.now, clock, failure)

    def halt(self, in_bootloader: bool) -> None:
        self.running, self.in_bootloader = False, in_bootloader
        self.onboard.supervisor.arm(False)
        self.hardware.airframe.native.command = Command()
        self.hardware.deck.boot({})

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
            self._link.send(self.now, datagram, client)
        return None

    def exchange(self) -> Iterator[tuple[bytes, Client]]:
        """Acts on the packets that have arrived, and yields those that reach a client."""
        return self._link.exchange(self.now)

    @property
    def next_event(self) -> float:
        return self._link.next_event(self.now)

    def hear(self, packet: bytes) -> None:
        if (packet[0] >> 4, packet[0] & 3) == (Port.LINK, 3) and packet != NULL:
            with suppress(struct.error):
                if reply := self._handle_own(packet[1:]):
                    self._own_replies.append(packet[:1] + reply)
        elif self.running and len(packet) <= 1 + MOST_DATA:
            try:
                self.onboard.queues.receive(packet, self.now)
            except FirmwareAssertError as failure:
                self.asserts += 1
                self.boot(failure=str(failure))

    def say(self) -> bytes | None:
        if self._own_replies:
            return self._own_replies.popleft()
        return self.onboard.queues.take(self.now) if self.running else None

    @property
    def has_news(self) -> bool:
        return bool(self._own_replies or (self.running and self.onboard.queues.transmit))

    def _handle_own(self, data: bytes) -> bytes | None:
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
