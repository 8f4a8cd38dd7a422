"""The localization port: external positions and poses, and packets for Loco nodes."""

import struct
from collections.abc import Callable, Iterator, Mapping

from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.virtual.crtp import expand_quaternion, split
from crazyflie_uwb.virtual.imitation.loco import LocoDeck
from crazyflie_uwb.virtual.imitation.stock_parameters import COMPLEMENTARY
from crazyflie_uwb.virtual.imitation.supervisor import KEEP_ALIVE, STOP, Supervisor

RADIO_ID = 0xE7  # the last byte of the default address, which packed packets name
_TO_NODE, _POSE, _PACKED_POSES = 2, 8, 9


def external_poses(channel: int, data: bytes) -> Iterator[tuple[float, ...]]:
    """Those in a packet that are for this vehicle: x, y, z, and perhaps qx, qy, qz, qw."""
    kind, rest = split(data) if channel == 1 else (None, data)
    if channel == 0:
        yield struct.unpack("<3f", data)
    elif channel == 2:
        for id, *millimetres in struct.iter_unpack("<B3h", data):
            if id == RADIO_ID:
                yield tuple(value / 1000 for value in millimetres)
    elif kind == _POSE:
        yield struct.unpack("<7f", rest)
    elif kind == _PACKED_POSES:
        for id, *millimetres, packed in struct.iter_unpack("<B3hI", rest):
            if id == RADIO_ID:
                w, *axis = expand_quaternion(packed)
                yield *(value / 1000 for value in millimetres), *axis, w


class Localization:
    """`pose` is the last one received: x, y, z, qx, qy, qz, qw."""

    def __init__(
        self,
        firmware: Firmware,
        deck: LocoDeck,
        supervisor: Supervisor,
        settings: Mapping[str, float],
        trigger: Callable[[str, bytes], None],
    ) -> None:
        self.pose = [0.0] * 7
        self._firmware, self._deck, self._supervisor = firmware, deck, supervisor
        self._settings, self._trigger = settings, trigger

    def handle(self, channel: int, data: bytes) -> bytes | None:
        for pose in external_poses(channel, data):
            self._take(*pose)
        return self._generic(*split(data)) if channel == 1 else None

    def _generic(self, kind: int, data: bytes) -> bytes | None:
        if kind == _TO_NODE:
            node, message = split(data)
            return bytes([kind, node, self._deck.send_to_node(node, message)])
        if kind in (STOP, KEEP_ALIVE):
            self._supervisor.obey(kind, data)
        return None

    def _take(self, *values: float) -> None:
        self.pose[: len(values)] = values
        if self._settings["stabilizer.estimator"] == COMPLEMENTARY:
            return  # which knows nothing of positions
        position, sd = values[:3], self._settings["locSrv.extPosStdDev"]
        if len(values) == 3:
            self._firmware.position(position, sd)
            self._trigger("estPosition", b"\0")
        else:
            *axis, w = values[3:]
            self._firmware.pose(position, (w, *axis), sd, self._settings["locSrv.extQuatStdDev"])
            self._trigger("estPose", b"")
