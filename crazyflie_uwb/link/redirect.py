"""Takes the place of all of cflib's drivers, so that a script's links lead to virtual vehicles."""

import logging
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol
from unittest.mock import patch

import cflib.crtp
from cflib.crtp.crtpstack import CRTPPacket
from cflib.crtp.exceptions import WrongUriType

from crazyflie_uwb.link import no_usb
from crazyflie_uwb.link.no_usb.sitecustomize import OTHER_DRIVERS, find_nothing
from crazyflie_uwb.link.scan import USUAL_ADDRESS
from crazyflie_uwb.link.udp import UdpLink

_SCHEMES = ("radio", "usb", "udp", "tcp", "serial", "prrt")
_NULL = 0xFF
_BETWEEN_PACKETS = 0.001  # s. A real radio holds up a sender that is faster.


class Switchboard(Protocol):
    def connect(self, uri: str) -> str:
        """The udp:// URI of the vehicle for `uri`."""

    def in_reach(self) -> int:
        """How many vehicles a scan finds."""


def identity(uri: str) -> str:
    """The same for all spellings of one vehicle, through whichever Crazyradio."""
    scheme, _, rest = uri.partition("?")[0].rstrip("/").partition("://")
    if scheme != "radio":
        return f"{scheme}://{rest}"
    given = rest.upper().split("/")[1:4]
    channel, rate, address = [*given, *("2", "2M", USUAL_ADDRESS)[len(given) :]]
    return f"{channel.lstrip('0')}/{rate}/{address:0>10}"


class _Link(UdpLink):
    """What cflib makes of any URI."""

    def __init__(self, switchboard: Switchboard, open_links: list["_Link"]) -> None:
        self._switchboard, self._open_links = switchboard, open_links
        self._free_at = 0.0

    def connect(self, uri: str, _: object, on_error: Callable[[str], None] | None) -> None:
        if uri.partition("://")[0] not in _SCHEMES:
            raise WrongUriType(uri)
        self.open(self._switchboard.connect(uri))
        self.uri, self.on_error = uri, on_error
        self._open_links.append(self)

    def send_packet(self, packet: Any) -> None:
        if self._free_at - time.monotonic() > _BETWEEN_PACKETS / 2:
            time.sleep(_BETWEEN_PACKETS)
        self._free_at = time.monotonic() + _BETWEEN_PACKETS
        super().send_packet(packet)
        if "ackfilter=0" in self.uri:  # PowerSwitch waits for the bare acknowledgement
            super().send_packet(CRTPPacket(_NULL))

    def close(self) -> None:
        super().close()
        with suppress(ValueError):
            self._open_links.remove(self)

    def scan_interface(self, address: int | None = None) -> list[list[str]]:
        tail = "" if address in (None, int(USUAL_ADDRESS, 16)) else f"/{address:010X}"
        return [[f"radio://0/{80 + n}/2M{tail}", ""] for n in range(self._switchboard.in_reach())]

    def get_name(self) -> str:
        return "virtual"  # for "radio", cflib's PowerSwitch would open the USB device itself

    def get_status(self) -> str:
        return "virtual Crazyflies"


class _Drivers(list[object]):
    """As on real hardware, a script finds no driver until it has called `init_drivers`."""

    def __init__(self, ours: object, initialised: bool) -> None:
        super().__init__([ours] * initialised)
        self._ours = ours

    def append(self, _: object) -> None:
        self[:] = [self._ours]

    def extend(self, _: Iterable[object]) -> None:
        self[:] = [self._ours]


@contextmanager
def redirected(switchboard: Switchboard) -> Iterator[Callable[[], None]]:
    """Meanwhile neither this process nor a Python that it starts finds a USB device. At the end
    cflib is told that each open link is lost, unless the yielded function has dropped them."""
    links: list[_Link] = []

    def drop() -> None:
        for link in links.copy():
            link.close()

    drivers = _Drivers(lambda: _Link(switchboard, links), bool(cflib.crtp.CLASSES))
    path = [str(Path(no_usb.__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    with ExitStack() as stack:
        stack.enter_context(patch("cflib.crtp.CLASSES", drivers))
        stack.enter_context(patch("usb.core.find", find_nothing))
        stack.enter_context(patch.dict(os.environ, PYTHONPATH=os.pathsep.join(path)))
        os.environ.pop("USE_CFLINK", None)
        for name in OTHER_DRIVERS:
            if name not in sys.modules:
                sys.modules[name] = None  # type: ignore[assignment]
                stack.callback(sys.modules.pop, name)
        stack.callback(drop)
        try:
            yield drop
        finally:
            with patch.object(logging.getLogger("cflib.crazyflie"), "disabled", True):
                for link in links.copy():
                    if link.on_error:
                        link.on_error("the rehearsal has ended")
