"""How reading and replay scale, in CPU time and peak memory. Needs 1 GB of scratch space.

python tools/bench_formats.py [usd] [cfclient] [usd-replay]
"""

import gc
import os
import struct
import subprocess
import sys
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from crazyflie_uwb.formats.anchors import write_anchors
from crazyflie_uwb.formats.recording import Imu, Ranges, Recording, Track, write_recording
from crazyflie_uwb.formats.table_writer import named, write_table
from crazyflie_uwb.formats.usd import read_usd

ANCHORS = np.array([(x, y, z) for x in (-3, 3) for y in (-3, 3) for z in (0, 3)], float)
EVENTS = {
    1: ("estGyroscope", ["gyro.x(f)", "gyro.y(f)", "gyro.z(f)"]),
    2: ("estAcceleration", ["acc.x(f)", "acc.y(f)", "acc.z(f)"]),
    3: ("estDistance", ["id(B)", "distance(f)"]),
}


def circles(minutes: float, rate: int) -> Recording:
    """With truth at the IMU's rate, attitude included, and 80 ranges a second."""
    rng, t = np.random.default_rng(0), np.arange(int(minutes * 60 * rate)) / rate
    position = np.column_stack([np.cos(t), np.sin(t), np.ones_like(t)])
    accel = rng.normal(position * [-1, -1, 9.81], 0.3)
    rows = (np.arange(int(minutes * 60 * 80)) * rate) // 80
    ids = np.arange(len(rows)) % len(ANCHORS)
    distance = rng.normal(np.linalg.norm(position[rows] - ANCHORS[ids], axis=1), 0.1)
    return Recording(
        Imu(t, accel, rng.normal(0, 0.05, accel.shape)),
        Ranges(t[rows], ids, distance, ANCHORS[ids]),
        Track(t, position, np.tile([1.0, 0, 0, 0], (len(t), 1))),
    )


def save_recording(path: Path, minutes: float) -> None:
    write_recording(path, circles(minutes, 500))


def save_cfclient(path: Path, minutes: float) -> None:
    flight = circles(minutes, 100)
    imu, ranges = flight.imu, flight.ranges
    path.mkdir()
    columns = named("acc.x,acc.y,acc.z", imu.accel / 9.81) | named(
        "gyro.x,gyro.y,gyro.z", np.degrees(imu.gyro)
    )
    write_table(path / "imu-block.csv", {"Timestamp": np.rint(imu.t * 1e3).astype(int)} | columns)
    columns = {f"ranging.distance{i}": ranges.range[i::8] for i in range(8)}
    write_table(
        path / "ranging.csv", {"Timestamp": np.rint(ranges.t[4::8] * 1e3).astype(int)} | columns
    )


def save_usd(path: Path, minutes: float) -> None:
    """Stock events: 1 kHz gyro and accelerometer, and after every 25 of them two ranges."""
    flight = circles(minutes, 1000)
    head = [("id", "<u2"), ("us", "<u8")]
    sample, ranged = [*head, ("values", "<f4", 3)], [*head, ("anchor", "u1"), ("range", "<f4")]
    groups = np.zeros(len(flight.imu.t) // 25, [("imu", sample, (25, 2)), ("ranges", ranged, 2)])
    imu, ranges = groups["imu"], groups["ranges"]
    imu["id"], imu["us"] = [1, 2], 1 + np.rint(flight.imu.t * 1e6).reshape(-1, 25, 1)
    imu["values"] = np.hstack([np.degrees(flight.imu.gyro), flight.imu.accel / 9.81]).reshape(
        -1, 25, 2, 3
    )
    ranges["id"], ranges["us"] = 3, imu["us"][:, -1]
    ranges["anchor"], ranges["range"] = (
        a.reshape(-1, 2) for a in (flight.ranges.anchor, flight.ranges.range)
    )
    data = struct.pack("<BHH", 0xBC, 2, len(EVENTS))
    for event, (name, columns) in EVENTS.items():
        data += struct.pack(f"<H{len(name) + 1}sH", event, name.encode(), len(columns))
        data += "".join(f"{column}\0" for column in columns).encode()
    data += groups.tobytes()
    path.write_bytes(data + struct.pack("<I", zlib.crc32(data)))


def unpack_loop(path: Path) -> int:
    """The leanest loop that we could write: one precompiled unpack a record, and no arrays."""
    data, rows = path.read_bytes(), defaultdict(list)
    layouts = {
        e: struct.Struct("<HQ" + "".join(c[-2] for c in cs)) for e, (_, cs) in EVENTS.items()
    }
    gc.disable()  # or it would spend most of its time collecting tuples
    at, end = data.index(b"distance(f)\0") + 12, len(data) - 4
    while at < end:
        layout = layouts[event := data[at]]
        rows[event].append(layout.unpack_from(data, at))
        at += layout.size
    return sum(map(len, rows.values()))


def compare_usd(path: Path) -> None:
    save_usd(path, 37)
    start = time.process_time()
    count = sum(len(stream.t) for stream in read_usd(path).streams.values())
    ours = time.process_time() - start
    assert unpack_loop(path) == count
    loop = time.process_time() - start - ours
    print(
        f"uSD, {path.stat().st_size / 1e6:.0f} MB, {count:,} records: read_usd {ours:.2f} s, "
        f"struct loop {loop:.2f} s, {loop / ours:.1f} times"
    )


def in_own_process(work: Callable[..., None], *arguments: object) -> None:
    """A child's peak memory starts from its parent's, so this process must stay small."""
    with ProcessPoolExecutor(1) as pool:
        pool.submit(work, *arguments).result()


def measure_replay(kind: str, save: Callable[[Path, float], None], minutes: float) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        in_own_process(save, Path(scratch, "log"), minutes)
        write_anchors(Path(scratch, "anchors.yaml"), dict(enumerate(ANCHORS)))
        anchors = "--anchors", f"{scratch}/anchors.yaml"
        words = ["replay", f"{scratch}/log", "--out", f"{scratch}/out", *anchors]
        child = subprocess.Popen(
            [sys.executable, "-m", "crazyflie_uwb", *words], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    seconds = usage.ru_utime + usage.ru_stime
    print(
        f"{kind}, {minutes} min: {seconds:.1f} s, {usage.ru_maxrss * 1024 / 1e6:.0f} MB", flush=True
    )


def main(chosen: list[str]) -> None:
    if "usd" in chosen:
        with tempfile.TemporaryDirectory() as scratch:
            in_own_process(compare_usd, Path(scratch, "log00"))
    savers = {"cfclient": save_cfclient, "usd-replay": save_usd}
    for kind in filter(savers.__contains__, chosen):
        for minutes in 10, 100:
            measure_replay(kind, savers[kind], minutes)


if __name__ == "__main__":
    main(sys.argv[1:] or ["usd", "cfclient", "usd-replay"])
