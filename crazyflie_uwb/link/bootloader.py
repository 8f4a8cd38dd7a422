"""Gets a vehicle into its bootloader and out again, and lends cflib's Cloader a link that ends."""

import struct
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from queue import Empty, Queue
from typing import Any

from cflib.bootloader.cloader import Cloader
from cflib.crtp.crtpstack import CRTPPacket

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link import driver
from crazyflie_uwb.link.connection import (
    IDENTIFY,
    NRF_OR_BOOTLOADER,
    SILENCE,
    Connection,
    LinkError,
)
from crazyflie_uwb.link.request import WINDOW, Request
from crazyflie_uwb.link.start_up import refuse_other_platform
from crazyflie_uwb.link.vehicle import Vehicle

STM32, _NRF51 = 0xFF, 0xFE
CHUNK = 25
"""Bytes of the image in one packet."""
COLD_BOOT = "hold the power button for 3 s, until the blue LEDs blink, and flash with --cold"
_LOAD_BUFFER, _READ_FLASH, _RESET = 0x14, 0x1C, 0xF0
_GET_INFO = Request(NRF_OR_BOOTLOADER, bytes([STM32, 0x10]), echoed=2, least=22)
_PREPARE_RESET = Request(NRF_OR_BOOTLOADER, bytes([_NRF51, 0xFF]), echoed=2, least=6)
_BURST = 32


class Bootloader:
    """To its `loader` this is the link. It gives up on silence, and paces what goes unanswered."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.gap = 0.0
        """Seconds between packets that have no reply."""
        self._is_radio = driver.scheme(connection.uri) == "radio"
        self._replies: Queue[bytes] = Queue()
        self._command, self._sent = b"", 0
        self._heard = time.monotonic()
        connection.listen(NRF_OR_BOOTLOADER, self._keep)
        self.loader = Cloader(connection.uri)
        self.loader.link = self
        for _ in range(4):  # cflib asks for the sectors only once
            if self.loader.check_link_and_get_info(STM32) and self.loader.mapping:
                break
        if STM32 not in self.loader.targets:
            raise LinkError(f"{connection.uri}: the bootloader does not say what it is")
        self.target = self.loader.targets[STM32]

    def send_packet(self, packet: Any) -> None:
        self._command = bytes(packet.data[:2])
        self.connection.send_packet(packet)
        if self._command[1] == _LOAD_BUFFER:
            self._sent += 1
            time.sleep(self.gap)
            if self._sent % _BURST == 0:
                self._read([(self.target.start_page, 0)])  # a round trip lets the queues empty

    def receive_packet(self, wait: float = 0) -> Any:
        self.connection.check()
        # An erase on a real vehicle takes seconds, and needs all of cflib's wait.
        timeout, patience = (wait, 12.0) if self._is_radio else (min(wait, 0.7), 3.0)
        deadline = time.monotonic() + timeout
        try:
            while True:
                reply = self._replies.get(timeout=max(0, deadline - time.monotonic()))
                if reply.startswith(self._command):
                    return CRTPPacket(0xFF, reply)
        except Empty:
            if wait and time.monotonic() - self._heard > patience:
                raise LinkError(f"{self.connection.uri}: the bootloader fell silent") from None
            return None

    def read_pages(self, first: int, length: int) -> bytes:
        """cflib's read_flash would wait a second for each lost packet."""
        size, data = self.target.page_size, bytearray()
        for page in range(first, first + -(-length // size)):
            wanted = min(size, length - len(data))
            chunks = self._read([(page, offset) for offset in range(0, wanted, CHUNK)])
            data += b"".join(chunks)[:wanted]
        return bytes(data)

    def start_firmware(self) -> bool:
        """The reset has no reply, so it is repeated for as long as the bootloader answers."""
        for _ in range(5):
            self.connection.ask_if_answered(_PREPARE_RESET, 1.0)
            self.connection.send(NRF_OR_BOOTLOADER, bytes([_NRF51, _RESET, 1]))
            time.sleep(0.1)
            if not self.connection.ask_if_answered(_GET_INFO, 0.5):
                return True
        return False

    def _read(self, places: list[tuple[int, int]]) -> list[bytes]:
        requests = (
            Request(NRF_OR_BOOTLOADER, struct.pack("<BBHH", STM32, _READ_FLASH, *place), 6, 7)
            for place in places
        )
        # The radio's bootloader holds one reply at a time.
        window = 1 if self._is_radio else WINDOW
        replies = self.connection.ask_all(requests, window=window, resend=0.1)
        return [reply[6 : 6 + CHUNK] for reply in replies]

    def _keep(self, reply: bytes) -> None:
        if len(reply) >= 4 and reply[0] == STM32:
            self._heard = time.monotonic()
            if reply[1] != _READ_FLASH:
                self._replies.put(reply)


@contextmanager
def enter_bootloader(uri: str, cold: bool, image: bytes) -> Iterator[Bootloader]:
    """`cold` finds a vehicle that waits in its bootloader; otherwise the firmware is reset,
    unless the vehicle flies or `image` is for another platform."""
    kind = driver.scheme(uri)
    if kind == "usb":
        raise CfuwbError(
            f"{uri}: the Crazyflie's bootloader listens only to the radio; give its radio:// URI"
        )
    if kind == "radio":
        uri = _find_on_radio(uri) if cold else _reset_on_radio(uri, image)
    with closing(Connection(uri, watch=False)) as connection:
        if kind == "udp" and not cold:
            # cflib would go on at a radio address; a socket stays the same.
            for _ in range(5):
                _reset(connection, image)
                if connection.ask_if_answered(_GET_INFO, 0.6):
                    break
        if not connection.ask_if_answered(_GET_INFO, SILENCE):
            raise LinkError(f"{uri}: no bootloader answers; {COLD_BOOT}")
        yield Bootloader(connection)


def _reset(connection: Connection, image: bytes) -> bytes:
    """Returns the address at which the radio's bootloader will listen."""
    uri = connection.uri
    if not (reply := connection.ask_if_answered(_PREPARE_RESET, SILENCE)):
        raise LinkError(f"{uri}: no answer; {driver.remedy_for_silence(uri)}; or {COLD_BOOT}")
    # The answer may wait behind the log data of an earlier client.
    if connection.ask_if_answered(IDENTIFY, 1.5):
        try:
            flying = (vehicle := Vehicle(connection)).is_flying()
        except CfuwbError as error:
            raise LinkError(f"cannot tell whether it flies ({error}); {COLD_BOOT}") from error
        if flying:
            raise CfuwbError(f"{uri} is flying, and would fall; land it first")
        refuse_other_platform(image, vehicle)
    connection.send(NRF_OR_BOOTLOADER, bytes([_NRF51, _RESET, 0]))
    return b"\xb1" + reply[2:6][::-1]


def _reset_on_radio(uri: str, image: bytes) -> str:
    with closing(Connection(uri, watch=False)) as connection:
        address = _reset(connection, image)
        time.sleep(0.5)
    return f"radio://{uri.split('/')[2]}/0/2M/{address.hex().upper()}?safelink=0"


def _find_on_radio(uri: str) -> str:
    driver.load_drivers()
    try:
        found = Cloader(uri).scan_for_bootloader()
    except Exception as error:  # cflib raises plain Exceptions
        raise CfuwbError(f"{uri}: {driver.explain(uri, error)}") from error
    if not found:
        raise LinkError(f"{uri}: no vehicle waits in its bootloader; {COLD_BOOT}")
    if sys.platform == "win32":
        time.sleep(1)  # as cflib does: libusb there cannot open a device that has just been closed
    return f"{found}?safelink=0"
