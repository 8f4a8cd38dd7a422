"""A Crazyflie as its radio sees it: datagrams in and out, and the firmware or the bootloader."""

import random
import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import IntFlag
from typing import NamedTuple, TypeVar

from crazyflie_uwb.core.airframe import Body, Triple
from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.virtual import mocap
from crazyflie_uwb.virtual.bootloader import NRF51, Bootloader
from crazyflie_uwb.virtual.crtp import MOST_DATA, NULL, Client, Port
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.history import History
from crazyflie_uwb.virtual.radio import Crazyradio, Link

T = TypeVar("T")
TIME_REQUEST = b"cfuwb virtual world's own time 1\r\n"  # longer than any CRTP packet
_ADDRESS = bytes.fromhex("0df0adde00c0")
_ASK_ADDRESS, _TO_BOOTLOADER, _TO_FIRMWARE = b"\xff", b"\xf0\0", b"\xf0\1"
_ALL_OFF, _SYSTEM_OFF, _SYSTEM_ON, _ASK_BATTERY = b"\1", b"\2", b"\3", b"\4"


class Info(IntFlag):
    """Bits of the log variable `supervisor.info`."""

    ARMED = 1 << 1
    CAN_FLY = 1 << 3
    FLYING = 1 << 4
    TUMBLED = 1 << 5
    LOCKED = 1 << 6


class Parts(NamedTuple):
    """What a vehicle has, whatever its firmware is."""

    body: Body
    faults: Faults
    rng: random.Random
    radio: Crazyradio


def find(table: Mapping[str, T], name: str) -> T:
    if name not in table:
        raise CfuwbError(f"a virtual vehicle has no {name!r}{suggest(name, table)}")
    return table[name]


class Device(ABC):
    """It has no socket and no clock of its own. Times are the world's ms.

    A subclass supplies the firmware: the imitation, or an image on the emulated board.
    """

    sets_the_pace = False
    """Whether a client is to fly by the world's time, which may pass more slowly than its own."""

    def __init__(self, parts: Parts) -> None:
        self.body, self.faults = parts.body, parts.faults
        self.now = self.packets_received = self.asserts = 0
        self.battery = 4.1  # V
        self.running = self.in_bootloader = False
        self.failures: list[str] = []
        self.history = History()
        self.bootloader = Bootloader(parts.faults)
        self._marker = mocap.Marker(parts.body, parts.faults, parts.rng)
        self._link = Link(self, parts.radio, parts.faults, parts.rng)
        self._own_replies: deque[bytes] = deque()  # of the radio's chip and the bootloader

    def boot(self) -> None:
        self.running, self.in_bootloader = True, False
        self._start()

    def halt(self, in_bootloader: bool) -> None:
        self.running, self.in_bootloader = False, in_bootloader
        self._stop()

    def receive(self, datagram: bytes, client: Client) -> bytes | None:
        """Motion capture and the time do not go by radio, so their answers are returned at once."""
        if datagram == mocap.REQUEST:
            return self._marker.answer(self.now)
        if datagram == TIME_REQUEST:
            return struct.pack("<4sd", b"TIME", self.now / 1000) if self.sets_the_pace else None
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
            self._note_poll()
            self.inject(packet)

    def inject(self, packet: bytes) -> None:
        """Gives the firmware a packet, whether or not it has come by radio."""
        if self.running:
            if packet != NULL:
                self.history.note(self.now / 1000, packet)
            self._deliver(packet)

    def _note_poll(self) -> None:  # noqa: B027
        """A client's radio has taken its turn."""

    def say(self) -> bytes | None:
        if self._own_replies:
            return self._own_replies.popleft()
        return self._take() if self.running else None

    @property
    def has_news(self) -> bool:
        return bool(self._own_replies) or (self.running and self._has_packet())

    def _handle_own(self, data: bytes) -> bytes | None:
        if data[0] == NRF51 and (answer := self._power(data[1:])) is not None:
            return data[:2] + answer
        return self.bootloader.handle(data) if self.in_bootloader else None

    def _power(self, command: bytes) -> bytes | None:
        """The radio chip's own commands. It works whatever the STM32 does."""
        if command == _ASK_ADDRESS:
            return _ADDRESS
        if command == _ASK_BATTERY:
            return struct.pack("<f", self.battery)
        if command in (_TO_BOOTLOADER, _ALL_OFF, _SYSTEM_OFF):
            self.halt(in_bootloader=command == _TO_BOOTLOADER)
        elif command == _TO_FIRMWARE or (command == _SYSTEM_ON and not self.running):
            self.boot()
        return None

    @abstractmethod
    def _start(self) -> None: ...

    @abstractmethod
    def _stop(self) -> None: ...

    @abstractmethod
    def _deliver(self, packet: bytes) -> None: ...

    @abstractmethod
    def _take(self) -> bytes | None: ...

    @abstractmethod
    def _has_packet(self) -> bool: ...

    # What `VirtualVehicle` shows of the firmware.

    @property
    @abstractmethod
    def info(self) -> Info: ...

    @property
    @abstractmethod
    def console(self) -> str: ...

    @property
    @abstractmethod
    def stored(self) -> dict[str, float]: ...

    @property
    @abstractmethod
    def card_log(self) -> bytes: ...

    @abstractmethod
    def value(self, name: str) -> float: ...

    @abstractmethod
    def parameter(self, name: str) -> float: ...

    @abstractmethod
    def set_parameter(self, name: str, value: float) -> None: ...

    @abstractmethod
    def fly_to(self, position: Triple, seconds: float) -> bool:
        """False if it cannot be armed."""
