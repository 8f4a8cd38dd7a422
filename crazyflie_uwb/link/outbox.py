"""Packets that wait for the radio. Of those that only tell the present, the newest alone waits."""

from collections import deque
from typing import Any, NamedTuple

from cflib.crtp.crtpstack import CRTPPort

from crazyflie_uwb.core.app_channel import ANCHOR_PACKET, PEER_PACKET

_MOST = 64
_POSE_LASTS = 0.2  # s. A vehicle takes any pose for the present one, so none is better than old.
_EXTERNAL_POSE, _ARM = b"\x08", b"\1"


class Letter(NamedTuple):
    """A newer letter on the same `subject` replaces it."""

    packet: Any
    subject: str | None
    posted: float


class Outbox:
    """Its owner locks it."""

    def __init__(self) -> None:
        self._letters: deque[Letter] = deque(maxlen=_MOST)

    def __bool__(self) -> bool:
        return bool(self._letters)

    def post(self, packet: Any, now: float) -> None:
        subject = _subject(packet.port, packet.channel, bytes(packet.data))
        if older := self._on(subject):
            self._letters.remove(older)
        self._letters.append(Letter(packet, subject, now))

    def put_back(self, letter: Letter) -> None:
        if not self._on(letter.subject):
            self._letters.appendleft(letter)

    def take(self, now: float) -> Letter | None:
        while self._letters:
            letter = self._letters.popleft()
            if now - letter.posted < _POSE_LASTS or not (letter.subject or "").startswith("pose"):
                return letter
        return None

    def _on(self, subject: str | None) -> Letter | None:
        return next((old for old in self._letters if subject and old.subject == subject), None)


def _subject(port: int, channel: int, data: bytes) -> str | None:
    match port, channel:
        case CRTPPort.COMMANDER_GENERIC, 0:
            return "setpoint"
        case CRTPPort.COMMANDER, 0 if any(data[-2:]):  # zero thrust also unlocks, so it must go
            return "setpoint"
        case CRTPPort.LOCALIZATION, 0:
            return "pose"
        case CRTPPort.LOCALIZATION, 1 if data[:1] == _EXTERNAL_POSE:
            return "pose"
        case CRTPPort.PLATFORM, 2 if len(data) > 1 and data[0] in (ANCHOR_PACKET, PEER_PACKET):
            return f"pose of node {data[1]}"
        case CRTPPort.SUPERVISOR, 1 if data[:1] == _ARM:
            return "arming"
        case CRTPPort.LINKCTRL, 0:
            return "echo"
    return None
