"""The localization port: external positions and poses, and packets for Loco nodes."""

import struct
from collections.abc import Callable, Mapping

from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.virtual.crtp import History, Received, expand_quaternion, split
from crazyflie_uwb.virtual.imitation.loco import LocoDeck
from crazyflie_uwb.virtual.imitation.stock_parameters import COMPLEMENTARY
from crazyflie_uwb.virtual.imitation.supervisor import KEEP_ALIVE, STOP, Supervisor

RADIO_ID = 0xE7  # the last byte of the default address, which packed packets name
_TO_NODE, _POSE, _PACKED_POSES = 2, 8, 9


class Localization:
    """`pose` is the last one received: x, y, z, qx, qy, qz, qw."""

    def __init__(
        self,
        firmware: Firmware,
        deck: LocoDeck,
        supervisor: Supervisor,
        settings: Mapping[str, float],
        history: History,
        trigger: Callable[[str, bytes], None],
    ) -> None:
        self.pose = [0.0] * 7
        self._firmware, self._deck, self._supervisor = firmware, deck, supervisor
        self._settings, self._history, self._trigger = settings, history, trigger

    def handle(self, channel: int, data: bytes) -> bytes | None:
        if channel == 0:
            self._take(*struct.unpack("<3f", data))
        elif channel == 1:
            return self._generic(*split(data))
        elif channel == 2:
            for id, *millimetres in struct.iter_unpack("<B3h", data):
                if id == RADIO_ID:
                    self._take(*(value / 1000 for value in millimetres))
        return None

    def _generic(self, kind: int, data: bytes) -> bytes | None:
        if kind == _TO_NODE:
            node, message = split(data)
            return bytes([kind, node, self._deck.send_to_node(node, message)])
        if kind in (STOP, KEEP_ALIVE):
            self._supervisor.obey(kind, data)
        elif kind == _POSE:
            self._take(*struct.unpack("<7f", data))
        elif kind == _PACKED_POSES:
            for id, *millimetres, packed in struct.iter_unpack("<B3hI", data):
                if id == RADIO_ID:
                    w, *axis = expand_quaternion(packed)
                    self._take(*(value / 1000 for value in millimetres), *axis, w)
        return None

    def _take(self, *values: float) -> None:
        self.pose[: len(values)] = values
        if self._settings["stabilizer.estimator"] == COMPLEMENTARY:
            return  # which knows nothing of positions
        position, sd = values[:3], self._settings["locSrv.extPosStdDev"]
        if len(values) == 3:
            kind = "position"
            self._firmware.position(position, sd)
            self._trigger("estPosition", b"\0")
        else:
            kind, (*axis, w) = "pose", values[3:]
            self._firmware.pose(position, (w, *axis), sd, self._settings["locSrv.extQuatStdDev"])
            self._trigger("estPose", b"")
        self._history.external.append(Received(self._history.time, kind, values))
