"""Motion capture, from the `motioncapture` package or from virtual vehicles."""

import json
import re
import socket
import struct
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from urllib.parse import parse_qsl

from crazyflie_uwb.errors import CfuwbError, install_extra, suggest
from crazyflie_uwb.link import clock
from crazyflie_uwb.link.child import python_child
from crazyflie_uwb.link.tracker import Tracker

VIRTUAL = "virtual"
SYSTEMS = ("vicon", "optitrack", "qualisys", "vrpn", "nokov", "motionanalysis", "fzmotion", "mock")
PATIENCE = 5.0  # s until the first frame
_SOURCE = re.compile(r"(?P<kind>\w*)(:(//)?(?P<host>[^?]*))?(\?(?P<options>.*))?")
_REQUEST, _REPLY = b"cfuwb virtual motion capture 1\r\n", struct.Struct("<4sI7d")
_POLL = 0.02  # s

Frame = Mapping[str, Sequence[float]]
"""x, y, z, qw, qx, qy, qz by the body's name."""


class Mocap:
    """Feeds a tracker for each body, on a thread of its own. If that ends, they go stale."""

    def __init__(self, frames: Iterator[Frame]) -> None:
        self.error: Exception | None = None
        self.seen: set[str] = set()
        self.answered = threading.Event()
        self._trackers: dict[str, Tracker] = {}
        threading.Thread(target=self._feed, args=(frames,), name="mocap", daemon=True).start()

    def track(self, body: str) -> Tracker:
        return self._trackers.setdefault(body, Tracker())

    def _feed(self, frames: Iterator[Frame]) -> None:
        try:
            for frame in frames:
                now, self.seen = clock.now(), self.seen | set(frame)
                self.answered.set()
                for body, numbers in frame.items():
                    if tracker := self._trackers.get(body):
                        tracker.feed(numbers, now)
        except Exception as error:
            self.error = error
        finally:
            self.answered.set()


@contextmanager
def open_mocap(source: str, uris: Sequence[str] = ()) -> Iterator[Mocap]:
    """`source` is KIND://HOST?OPTION=VALUE, or `virtual`, whose bodies are named by `uris`."""
    if source == VIRTUAL:
        addresses = {_address(uri): uri for uri in uris}
        with socket.socket(type=socket.SOCK_DGRAM) as udp:
            udp.bind(("127.0.0.1", 0))
            yield Mocap(_virtual_frames(udp, addresses))
        return
    with python_child(f"{__package__}.mocap_reader", *_parse(source)) as lines:
        mocap = Mocap(_frames(lines))
        if not mocap.answered.wait(PATIENCE):
            raise CfuwbError(
                f"motion capture {source} sent no frame in {PATIENCE:g} s; "
                "check the host, and that the system is streaming"
            )
        if mocap.error:
            raise CfuwbError(f"motion capture {source}: {mocap.error}")
        yield mocap


def _parse(source: str) -> tuple[str, dict[str, str]]:
    parts = _SOURCE.fullmatch(source)
    if not parts or (kind := parts["kind"].lower()) not in SYSTEMS:
        hint = suggest(re.split(r"\W", source)[0], (VIRTUAL, *SYSTEMS))
        raise CfuwbError(f"motion capture {source!r} is neither `virtual` nor KIND://HOST{hint}")
    if not find_spec("motioncapture"):
        raise CfuwbError(
            f"motion capture {source} needs the motioncapture package{install_extra('mocap')}"
        )
    options = dict(parse_qsl(parts["options"] or ""))
    if host := (parts["host"] or "").strip("/"):
        options["hostname"] = host
    elif kind != "mock":
        raise CfuwbError(f"motion capture {source} names no host; write it like {kind}://HOST")
    return kind, options


def _frames(lines: Iterable[str]) -> Iterator[Frame]:
    for frame in map(json.loads, lines):
        if isinstance(frame, str):
            raise CfuwbError(frame)
        yield frame
    raise CfuwbError("its reader ended; check the system's kind and host")


def _address(uri: str) -> tuple[str, int]:
    if not (parts := clock.LOOPBACK.fullmatch(uri)):
        raise CfuwbError(
            f"virtual motion capture sees only virtual vehicles, at udp://127.0.0.1:PORT, and "
            f"not {uri}; name a real system, like vicon://HOST"
        )
    return parts["host"].replace("localhost", "127.0.0.1"), int(parts["port"])


def _virtual_frames(udp: socket.socket, uris: Mapping[tuple[str, int], str]) -> Iterator[Frame]:
    """Each vehicle's own port answers for it. This ends when the socket is closed."""
    while True:
        next_poll = clock.now() + _POLL
        for address in uris:
            udp.sendto(_REQUEST, address)
        while (left := next_poll - clock.now()) > 0:
            udp.settimeout(left)
            with suppress(TimeoutError, ConnectionError, struct.error):
                reply, sender = udp.recvfrom(2 * _REPLY.size)
                tag, _, *numbers = _REPLY.unpack(reply)
                if tag == b"POSE" and sender in uris:
                    yield {uris[sender]: numbers}
