"""Small flights, saved in each format by code that shares nothing with our readers."""

import struct
import zlib
from functools import cache

import numpy as np
from support.motion import ANCHORS, quaternion, sway

from crazyflie_uwb.core.firmware import EVENTS, Firmware
from crazyflie_uwb.formats.recording import Imu, Ranges, Recording, Track

IMU = ["acc.x", "acc.y", "acc.z", "gyro.x", "gyro.y", "gyro.z"]
ONBOARD = ["stateEstimate.x", "stateEstimate.y", "stateEstimate.z"]
ONBOARD_ERROR = np.array([0.3, 0, 0.4])
CARD = (
    "1 # version\n512\nlog\n0\non:estAcceleration\nacc.x\nacc.y\nacc.z\non:estGyroscope\ngyro.x\n"
)
SWARM = """
robots:
  a: {uri: radio://0/80/2M/E7E7E7E701, type: big, firmware_params: {ring: {effect: 7}}}
  b: {uri: radio://0/80/2M/E7E7E7E702, enabled: false}
robot_types:
  big: {firmware_params: {ring: {effect: 1}, posCtlPid: {thrustBase: 42000}}}
all:
  firmware_params: {ring: {effect: 0}, commander: {enHighLevel: true}}
"""


@cache
def flight(seconds=8, rate=100):
    """A range with every IMU sample, to the anchors in turn."""
    t = np.arange(1, seconds * rate + 1) / rate
    rng = np.random.default_rng(1)
    motion = sway(t).noisy(rng, 0.1, 0.01)
    ids = np.arange(len(t)) % len(ANCHORS)
    distance = rng.normal(np.linalg.norm(motion.position - ANCHORS[ids], axis=1), 0.05)
    return Recording(
        Imu(t, motion.accel, motion.gyro),
        Ranges(t, ids, distance, ANCHORS[ids]),
        Track(t, motion.position, quaternion(motion.attitude)),
    )


def save_csv(path, header, *columns):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.column_stack(columns), "%.16g", ",", header=header, comments="")
    return path


def save_anchors(path):
    return save_csv(path, "anchor,x,y,z", range(len(ANCHORS)), ANCHORS)


def save_recording(folder, recording=None):
    recording = recording or flight()
    imu, ranges, truth = recording.imu, recording.ranges, recording.truth
    save_csv(folder / "imu.csv", "t,ax,ay,az,gx,gy,gz", imu.t, imu.accel, imu.gyro)
    save_csv(folder / "ranges.csv", "t,anchor,range", ranges.t, ranges.anchor, ranges.range)
    save_csv(folder / "truth.csv", "t,x,y,z,qw,qx,qy,qz", truth.t, truth.position, truth.attitude)
    save_anchors(folder / "anchors.csv")
    return folder


def firmware_variables():
    """The flight as the stock firmware's log variables hold it at each step."""
    imu, ranges, truth = flight().imu, flight().ranges, flight().truth
    values = np.hstack([imu.accel / 9.81, np.degrees(imu.gyro), truth.position + ONBOARD_ERROR])
    variables = dict(zip(IMU + ONBOARD, values.T, strict=True))
    for anchor in range(8):
        heard = ranges.anchor == anchor
        variables[f"ranging.distance{anchor}"] = np.r_[0, ranges.range[heard]][heard.cumsum()]
    return np.rint(imu.t * 1000).astype(int), variables


def save_cfclient(folder, clock=0):
    ms, variables = firmware_variables()
    distances = [name for name in variables if name.startswith("ranging")]
    blocks = {
        "acc": IMU[:3],
        "gyro": IMU[3:],
        "low": distances[:4],
        "high": distances[4:],
        "own": ONBOARD,
    }
    for block, names in blocks.items():
        path, columns = folder / f"{block}-20260101T10-00-00.csv", map(variables.get, names)
        save_csv(path, ",".join(["Timestamp", *names]), (ms + clock) % 2**24, *columns)
    return folder


def usd_header(events, version=2):
    """`events` maps an id to its name and its `name(c)` columns."""
    data = struct.pack("<BHH", 0xBC, version, len(events))
    for event, (name, columns) in events.items():
        data += struct.pack(f"<H{len(name) + 1}sH", event, name.encode(), len(columns))
        data += b"".join(column.encode() + b"\0" for column in columns)
    return data


def usd_record(event, ms, payload, version=2):
    """The firmware's microseconds are slow."""
    stamp = struct.pack("<Q", round(ms * 84_000 / 85)) if version == 2 else struct.pack("<I", ms)
    return struct.pack("<H", event) + stamp + payload


def with_crc(data):
    return data + struct.pack("<I", zlib.crc32(data))


@cache
def stock_usd(version=2):
    """The flight as events of the stock firmware."""
    ms, variables = firmware_variables()
    floats = {
        9: ("estGyroscope", IMU[3:]),
        10: ("estAcceleration", IMU[:3]),
        0xFFFF: ("fixedFrequency", ONBOARD),
    }
    events = {e: (name, [f"{c}(f)" for c in columns]) for e, (name, columns) in floats.items()}
    parts = [usd_header(events | {0: ("estDistance", ["id(B)", "distance(f)"])}, version)]
    for k, now in enumerate(ms):
        for event, (_, columns) in floats.items():
            parts.append(
                usd_record(
                    event, now, struct.pack("<3f", *(variables[c][k] for c in columns)), version
                )
            )
        measured = struct.pack("<Bf", flight().ranges.anchor[k], flight().ranges.range[k])
        parts.append(usd_record(0, now, measured, version))
    return with_crc(b"".join(parts))


@cache
def older_usd():
    """The flight in the format before March 2021, in batches of 25 rows."""

    def sealed(block):
        return block + struct.pack("<I", zlib.crc32(block) ^ 0xFFFFFFFF)

    ms, variables = firmware_variables()
    names = "tick(I)," + "".join(f"{name}(f)," for name in variables)
    rows = [
        struct.pack(f"<I{len(variables)}f", *row)
        for row in zip(ms, *variables.values(), strict=True)
    ]
    batches = (bytes([25]) + b"".join(rows[k : k + 25]) for k in range(0, len(rows), 25))
    return b"".join(map(sealed, [bytes([1 + len(variables)]) + names.encode(), *batches]))


@cache
def module_flight(seconds=4):
    """The real module's events on the flight, and its position at each millisecond."""
    firmware, events, positions = Firmware(), [], {}
    firmware.set_parameter("cfuwb.usdEvents", 1)
    imu, ranges = flight(seconds, 1000).imu, flight(seconds, 1000).ranges
    for k in range(len(imu.t)):
        firmware.gyro(np.degrees(imu.gyro[k]))
        firmware.acc(imu.accel[k] / 9.81)
        if k % 11 == 0:
            firmware.distance(int(ranges.anchor[k]) + 1, ranges.position[k], ranges.range[k])
        firmware.update(k + 1)
        events += firmware.events()
        positions[k + 1] = firmware.state["position"]
    return events, positions


def module_usd(events):
    declared = {e.id: (e.name, [f"{n}({c})" for n, c in e.fields]) for e in EVENTS.values()}
    records = (usd_record(EVENTS[e.name].id, e.ms, e.payload) for e in events)
    return with_crc(usd_header(declared) + b"".join(records))
