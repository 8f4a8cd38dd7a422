"""TDoA, height and flow, in each kind of file."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from support import files
from support.motion import ANCHORS

from crazyflie_uwb.analysis.inspection import describe
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.recording import read_recording, write_recording
from crazyflie_uwb.formats.samples import NO_RANGES, Distances, Flows, Tdoas, arrays
from crazyflie_uwb.formats.telemetry import Converter
from crazyflie_uwb.formats.usd import read_usd

TRUTH = files.flight(2).truth
T, ROWS = TRUTH.t, np.arange(len(TRUTH.t))
A, B = ROWS % 5, ROWS % 5 + 1
AWAY = np.linalg.norm(TRUTH.position[:, None] - ANCHORS, axis=2)
FLIGHT = replace(
    files.flight(2),
    ranges=NO_RANGES,
    tdoa=Tdoas(T, A, B, AWAY[ROWS, B] - AWAY[ROWS, A], ANCHORS[A], ANCHORS[B]),
    tof=Distances(T, (1000 + ROWS) / 1000),
    flow=Flows(T, np.column_stack([ROWS % 7 + 1, -(ROWS % 4)]), np.full(len(T), 0.01)),
)
MS, MM, DELTAS = np.rint(T * 1000).astype(int), 1000 + ROWS, -FLIGHT.flow.counts[:, ::-1]
IMU = np.hstack([FLIGHT.imu.accel / 9.81, np.degrees(FLIGHT.imu.gyro)])


def assert_same(read, expected=FLIGHT, streams=("imu", "tdoa", "tof", "flow"), atol=1e-6):
    for name in streams:
        for field, values in arrays(getattr(expected, name)).items():
            found = getattr(getattr(read, name), field)
            np.testing.assert_allclose(found, values, atol=atol, err_msg=f"{name}.{field}")


@pytest.fixture
def saved_flight(tmp_path):
    folder, (tdoa, tof, flow) = tmp_path / "flight", FLIGHT.sensors.values()
    files.save_recording(folder, files.flight(2))
    (folder / "ranges.csv").unlink()
    files.save_csv(folder / "tdoa.csv", "t,anchor_a,anchor_b,difference", T, A, B, tdoa.difference)
    files.save_csv(folder / "tof.csv", "t,distance", T, tof.distance)
    files.save_csv(folder / "flow.csv", "t,dx,dy,dt", T, flow.counts, flow.dt)
    return folder


def test_a_folder_needs_no_ranges(saved_flight):
    assert_same(read := read_recording(saved_flight))
    assert list(read.sensors) == ["tdoa", "tof", "flow"]


@pytest.mark.parametrize("speed", [0, 0.5])
def test_they_come_back_as_written_even_if_an_anchor_moves(tmp_path, speed):
    moved = FLIGHT.tdoa.position_b + np.outer((B == 5) * T, [speed, 0, 0])
    flight = replace(FLIGHT, tdoa=replace(FLIGHT.tdoa, position_b=moved))
    write_recording(tmp_path / "new", flight)
    assert_same(read_recording(tmp_path / "new"), flight)
    assert (tmp_path / "new" / "anchors.csv").exists() == (not speed)


def test_only_tdoa_needs_the_anchors(saved_flight):
    (saved_flight / "anchors.csv").unlink()
    with pytest.raises(CfuwbError, match=r"tdoa\.csv, line 2.*anchors\.csv is missing.*--anchors"):
        read_recording(saved_flight)
    assert list(read_recording(saved_flight, without=["tdoa"]).sensors) == ["tof", "flow"]
    with pytest.raises(CfuwbError, match="no sensor 'tdao'; did you mean tdoa"):
        read_recording(saved_flight, without=["tdao"])


def test_unused_and_missing_files_are_named(saved_flight):
    (saved_flight / "baro.csv").write_text("t,height\n0,1\n")
    with pytest.warns(CfuwbWarning, match=r"passed over baro\.csv"):
        read_recording(saved_flight)
    description = describe(saved_flight)
    assert list(description["streams"]) == ["imu", "tdoa", "tof", "flow", "truth"]
    assert (description["unused"], description["replayable"]) == (["baro.csv"], True)
    for name in FLIGHT.sensors:
        assert describe(saved_flight / f"{name}.csv")["format"] == "recording-csv"
        (saved_flight / f"{name}.csv").unlink()
    with pytest.raises(CfuwbError, match=r"needs ranges\.csv, tdoa\.csv, tof\.csv or flow\.csv"):
        read_recording(saved_flight)


@pytest.mark.parametrize(
    ("name", "columns", "factor", "message"),
    [
        ("tdoa", 3, 100, "differences look like millimetres or centimetres"),
        ("tdoa", 0, 1000, "times look like milliseconds"),
        ("anchors", slice(1, 4), 100, "anchors' positions look like"),
        ("tof", 1, 100, "distances look like millimetres or centimetres"),
        ("flow", 3, 1000, "dt looks like milliseconds"),
    ],
)
def test_wrong_units_are_refused(saved_flight, name, columns, factor, message):
    path = saved_flight / f"{name}.csv"
    header, rows = path.read_text().split()[0], np.loadtxt(path, delimiter=",", skiprows=1)
    rows[:, columns] *= factor
    files.save_csv(path, header, rows)
    with pytest.raises(CfuwbError, match=message):
        read_recording(saved_flight)
    assert read_recording(saved_flight, check_units=False).tdoa


def test_a_cfclient_folder(tmp_path, anchors):
    held = [np.r_[0, FLIGHT.tdoa.difference[a == A]][(a == A).cumsum()] for a in range(5)]
    blocks = {
        "imu": (files.IMU, IMU),
        "tdoa": ([f"tdoa2.d{a}-{a + 1}" for a in range(5)], np.transpose(held)),
        "deck": (["range.zrange", "motion.deltaX", "motion.deltaY"], np.c_[MM, DELTAS]),
    }
    for block, (names, values) in blocks.items():
        files.save_csv(
            tmp_path / "log" / f"{block}.csv", ",".join(["Timestamp", *names]), MS, values
        )
    assert_same(read_recording(tmp_path / "log", anchors))


def test_polled_values_that_the_estimator_never_got_are_left_out():
    t, converter = np.arange(6) / 100, Converter()
    tof = converter.feed(t, {"range.zrange": [0, 30, 30, 31, 8190, 32]}).tof
    assert tof.distance.tolist() == [0.03, 0.031, 0.032]
    assert converter.feed(0.06, {"range.zrange": 32}).tof is None
    assert converter.feed(0.16, {"range.zrange": 32}).tof.distance == [0.032]
    deltas = {"motion.deltaX": [0, 1, 1, 100, 0, 0], "motion.deltaY": [0, 2, 2, 0, -3, 0]}
    assert converter.feed(t, deltas).flow.counts.tolist() == [[-2, -1], [-2, -1], [3, 0]]


@pytest.mark.parametrize(("height", "code"), [("range.zrange", "H"), ("distance", "f")])
def test_a_usd_log_with_its_slow_clock_and_its_poses(saved, anchors, height, code):
    pose = [f"locSrv.{axis}(f)" for axis in ("x", "y", "z", "qw", "qx", "qy", "qz")]
    events = {
        "estGyroscope": ([f"{name}(f)" for name in files.IMU[3:]], IMU[:, 3:]),
        "estAcceleration": ([f"{name}(f)" for name in files.IMU[:3]], IMU[:, :3]),
        "estTDOA": (
            ["idA(B)", "idB(B)", "distanceDiff(f)"],
            list(zip(A, B, FLIGHT.tdoa.difference, strict=True)),
        ),
        "estTOF": ([f"{height}({code})"], (MM if code == "H" else MM / 1000)[:, None]),
        "estFlow": (["motion.deltaX(h)", "motion.deltaY(h)"], DELTAS),
        "estPose": (pose, np.c_[TRUTH.position, TRUTH.attitude]),
    }
    header = files.usd_header({i: (n, e[0]) for i, (n, e) in enumerate(events.items())})
    records = (
        files.usd_record(i, now, struct.pack("<" + "".join(c[-2] for c in columns), *rows[k]))
        for k, now in enumerate(MS)
        for i, (columns, rows) in enumerate(events.values())
    )
    read = read_recording(saved(files.with_crc(header + b"".join(records))), anchors)
    assert_same(read, streams=("imu", "tdoa", "tof", "flow", "truth"))


@pytest.mark.parametrize("per_ms", [1000, 84_000 / 85])
def test_the_modules_events_show_whether_the_clock_is_slow(saved, per_ms):
    header = files.usd_header({1: ("cfuwbGyro", ["dt(f)"])})
    records = (struct.pack("<HQf", 1, round(ms * per_ms), 0.002) for ms in range(0, 50, 2))
    t = read_usd(saved(files.with_crc(header + b"".join(records)))).streams["cfuwbGyro"].t
    assert t[-1] == pytest.approx(0.048, abs=1e-6)


def test_a_real_log_reads_like_the_recording_made_of_it(data):
    folder = data("flights/util-0425-20-tdoa3")
    log = read_recording(data("files/usd/all-sensors"), folder)
    with pytest.warns(CfuwbWarning, match="baro"):
        recording = read_recording(folder)
    for name, stream in recording.sensors.items():
        own = getattr(log, name)
        assert_same(
            replace(log, **{name: replace(own, t=own.t - log.imu.t[0])}), recording, [name], 2e-3
        )
        assert len(own.t) == len(stream.t)
    height = np.interp(recording.truth.t, log.truth.t - log.imu.t[0], log.truth.position[:, 2])
    np.testing.assert_allclose(height, recording.truth.position[:, 2], atol=0.02)
