"""What must hold for any bytes at all. The seeded tests and tools/fuzz_parsers.py both use it."""

import json
import math
import struct
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
from support import files

from crazyflie_uwb.analysis.inspection import describe
from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.usd import parse_usd


def usd_seeds():
    events, _ = files.module_flight(3)
    sparse = [e for e in events if 900 < e.ms < 1100 or 1990 < e.ms < 2010]
    short = (files.stock_usd(2)[:2500], files.stock_usd(1)[:2000], files.older_usd()[:2500])
    return [
        *short,
        files.with_crc(short[0]),
        files.module_usd(sparse),
        files.module_usd(events[:150]),
    ]


def usd_bytes(data):
    """It is refused with a message, or read with no value made up."""
    with warnings.catch_warnings(), suppress(CfuwbError):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", CfuwbWarning)
        streams = parse_usd(data, Path("log00")).streams.values()
        assert sum(column.nbytes for s in streams for column in s.columns.values()) <= len(data)


def usd_log(data, folder):
    """It is read, inspected and replayed, or refused with a message. `folder` has anchors.csv."""
    path = Path(folder, "log00")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", CfuwbWarning)
        try:
            path.write_bytes(data)
            assert all("encountered in" not in warning for warning in describe(path)["warnings"])
            result = replay(path, anchors=Path(folder, "anchors.csv"))
        except CfuwbError:
            return
    assert len(result.estimates) == len(result.recording.imu.t)
    assert np.isfinite(result.estimates["position"]).all()


def text_seeds():
    rows = "0,1,2,3\n0.02,1.5,2e0,3\n0.04,2,-2.5,3.25\n"
    texts = (
        files.CARD,
        files.SWARM,
        "250\n50\nlog\n1\n2\nacc.x\n",
        rows,
        f"time [s],pos_x,y,z\n{rows}",
    )
    return [text.encode() for text in texts]


def any_file(data, folder):
    """`inspect` describes it in plain JSON, or refuses it with a message."""
    (path := Path(folder, "file")).write_bytes(data)
    with suppress(CfuwbError), warnings.catch_warnings():
        description = describe(path)
        assert all("encountered in" not in warning for warning in description["warnings"])
        json.dumps(description, allow_nan=False)


def packet_seeds():
    anchor = struct.pack("<BB6f", 0xA1, 3, 1, 2, 3, 0.1, 0, 0)
    return [
        bytes([26]) + anchor + bytes([2, 0xA2, 3]),
        bytes([26, 0xB1]) + anchor[1:],
        b"".join(bytes([26, 0xA1, i]) + anchor[2:] for i in range(1, 11)),
    ]


def _is_well_formed(packet):
    if len(packet) == 26 and packet[0] == 0xA1 and packet[1]:
        motion = struct.unpack("<6f", packet[2:])
        return math.hypot(*motion[:3]) < 2e4 and math.hypot(*motion[3:]) < 200
    if len(packet) == 26 and packet[0] == 0xB1 and packet[1]:
        return math.hypot(*struct.unpack("<6f", packet[2:])) < 3e4
    return len(packet) == 2 and packet[0] == 0xA2 and packet[1] != 0


def app_channel(data):
    """`data` is packets, each after a byte of length. Bad ones are counted; the state is finite."""
    firmware, now = Firmware(), 0
    while data:
        length = data[0] % 31
        packet, data = data[1 : 1 + length], data[1 + length :]
        before = firmware.log("cfuwbCount.badPackets")
        assert firmware.packet(packet)
        firmware.distance(packet[1] if len(packet) > 1 else 1, (now % 3, now % 5, now % 7), 3.0)
        for _ in range(21):
            firmware.update(now := now + 1)
        assert (
            _is_well_formed(packet)
            or not packet
            or firmware.log("cfuwbCount.badPackets") == before + 1
        )
        assert np.isfinite(firmware.state["position"]).all()
