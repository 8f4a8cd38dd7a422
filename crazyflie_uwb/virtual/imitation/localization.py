"""The localization port: external positions and poses, and packets for Loco nodes."""

from collections.abc import Callable, Mapping

from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.virtual.crtp import split
from crazyflie_uwb.virtual.imitation.loco import LocoDeck
from crazyflie_uwb.virtual.imitation.supervisor import KEEP_ALIVE, STOP, Supervisor
from crazyflie_uwb.virtual.poses import external_poses

_TO_NODE = 2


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
        position, sd = values[:3], self._settings["locSrv.extPosStdDev"]
        if len(values) == 3:
            self._firmware.position(position, sd)
            self._trigger("estPosition", b"\0")
        else:
            *axis, w = values[3:]
            self._firmware.pose(position, (w, *axis), sd, self._settings["locSrv.extQuatStdDev"])
            self._trigger("estPose", b"")
