"""The stated mistakes are refused, and honest extremes are not."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import files
from support.flights import FLIGHTS

from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats import units
from crazyflie_uwb.formats.recording import Imu, Recording, read_recording
from crazyflie_uwb.formats.samples import take
from crazyflie_uwb.simulation.study import simulate


def check(recording):
    units.check_imu(recording.imu, "imu.csv")
    units.check_sensors(recording, "{}.csv".format)
    if recording.truth:
        units.check_truth(recording.truth, recording, "truth.csv")


def scaled(recording, streams, field, factor, shift=0):
    for name in streams.split():
        stream = getattr(recording, name)
        changed = replace(stream, **{field: getattr(stream, field) * factor + shift})
        recording = replace(recording, **{name: changed})
    return recording


MISTAKES = [
    ("imu", "accel", 1 / 9.81, "imu.csv: the accelerations look like g"),
    ("imu", "accel", 1000 / 9.81, "imu.csv: the accelerations are too large"),
    ("imu", "gyro", 180 / np.pi, "imu.csv: the gyro rates look like deg/s"),
    ("imu ranges truth", "t", 1e3, "imu.csv: the times look like milliseconds"),
    ("imu ranges truth", "t", 1e6, "imu.csv: the times look like microseconds"),
    ("ranges", "t", 1e3, "ranges.csv: the times look like milliseconds"),
    ("truth", "t", 1e3, "truth.csv: the times look like milliseconds"),
    ("ranges", "range", 1e3, "ranges.csv: the ranges look like millimetres"),
    ("ranges", "range", 1e2, "ranges.csv: the ranges look like .*centimetres"),
    ("ranges", "position", 1e3, "ranges.csv: the anchors' positions look like millimetres"),
]


@pytest.mark.parametrize("name", ["sway", "hover", *FLIGHTS])
def test_each_mistake_is_refused(name, data):
    if name == "hover":
        recording = simulate("paper", trials=1).flights()["mobile"].recording
    else:
        recording = files.flight() if name == "sway" else read_recording(data(f"flights/{name}"))
    check(recording)
    for streams, field, factor, message in MISTAKES:
        with pytest.raises(CfuwbError, match=message):
            check(scaled(recording, streams, field, factor))


def turning(rate, hertz=500, axis=(0.6, 0.8, 0), noise=0.1):
    t, rng = np.arange(10 * hertz) / hertz, np.random.default_rng(0)
    accel = Rotation.from_rotvec(np.outer(t * rate, axis)).inv().apply([0, 0, 9.81])
    gyro = np.tile(np.multiply(axis, rate), (len(t), 1))
    return Imu(t, rng.normal(accel, 5 * noise), rng.normal(gyro, noise))


@pytest.mark.parametrize("hertz", [30, 500])
@pytest.mark.parametrize("rate", [1, 6, 20, 34])
def test_a_tumbling_vehicle_is_honest(rate, hertz):
    units.check_imu(turning(rate, hertz), "imu.csv")


def test_a_slow_turn_in_degrees_is_caught():
    imu = turning(0.2, noise=0.001)
    with pytest.raises(CfuwbError, match=r"deg/s.*accelerometer shows no such turning"):
        units.check_imu(replace(imu, gyro=np.degrees(imu.gyro)), "imu.csv")


def test_a_level_turn_in_degrees_is_caught():
    with pytest.raises(CfuwbError, match=r"deg/s.*spin at 2"):
        units.check_imu(turning(25, axis=(0, 0, 1)), "imu.csv")


def test_what_cannot_be_told_apart_is_only_a_warning():
    with pytest.warns(CfuwbWarning, match="deg/s"):
        units.check_imu(turning(8, axis=(0, 0, 1)), "imu.csv")
    still = turning(0)
    with pytest.warns(CfuwbWarning, match="lack gravity"):
        units.check_imu(replace(still, accel=still.accel - [0, 0, 9.81]), "imu.csv")
    with pytest.warns(CfuwbWarning, match="truth.csv.*millimetres"):
        check(scaled(files.flight(), "truth", "position", 1000))


def test_honest_extremes_pass():
    flight = files.flight(40)
    imu, ranges = flight.imu, flight.ranges
    outliers = 25 * (np.arange(len(ranges.t)) % 10 == 0)
    far = ranges.position + np.array([50, 0, 0])
    distances = np.linalg.norm(far - flight.truth.position, axis=1)
    check(scaled(flight, "imu ranges truth", "t", 1, 1.7e9))
    check(scaled(flight, "ranges", "range", 1, outliers))
    check(scaled(flight, "ranges truth", "position", 1, 5000))
    check(replace(flight, ranges=replace(ranges, position=far, range=distances)))
    check(replace(flight, imu=take(imu, imu.t % 5 < 2)))
    check(replace(flight, imu=take(imu, imu.t < 1)))
    check(replace(flight, ranges=take(ranges, ranges.t > 30)))
    for count in (1, 2):
        check(Recording(imu, take(ranges, ranges.anchor < count)))


def test_ranges_on_another_clock_are_refused():
    with pytest.raises(CfuwbError, match="not on the IMU's clock"):
        check(scaled(files.flight(), "ranges", "t", 1, 1.7e9))


def test_the_check_can_be_turned_off(tmp_path):
    files.save_recording(tmp_path, scaled(files.flight(), "imu", "accel", 0.1))
    with pytest.raises(CfuwbError, match="--no-unit-check"):
        read_recording(tmp_path)
    assert len(read_recording(tmp_path, check_units=False).imu.t) == 800
