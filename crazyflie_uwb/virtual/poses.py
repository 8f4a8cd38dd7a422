"""The packets that bring a vehicle its position or pose from outside."""

import struct
from collections.abc import Iterator, Sequence

from crazyflie_uwb.virtual.crtp import Port, expand_quaternion, packet, split

RADIO_ID = 0xE7  # the last byte of the default address, which packed packets name
_POSE, _PACKED_POSES = 8, 9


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


def position_packet(position: Sequence[float]) -> bytes:
    return packet(Port.LOCALIZATION, 0, struct.pack("<3f", *position))


def pose_packet(position: Sequence[float], attitude: Sequence[float]) -> bytes:
    w, *axis = attitude
    return packet(Port.LOCALIZATION, 1, struct.pack("<B7f", _POSE, *position, *axis, w))
