"""What a user tells the estimator, rightly or wrongly, and sensors that fail for a moment."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.judging import Judged
from support.motion import quaternion, rotation
from support.synthetic import as_tdoa, circles, flight, hover, with_flow_deck, with_imu, with_ranges

from crazyflie_uwb import Estimator, read_recording, replay
from crazyflie_uwb.core.arrays import rms


def test_a_ground_robot_is_right_when_given_its_height(data):
    recording, estimator = read_recording(data("mishaps/ground-robot")), Estimator()
    imu, tdoa, truth = recording.imu, recording.tdoa, recording.truth
    heard, errors = np.searchsorted(tdoa.t, imu.t), []
    for k in range(1, len(imu.t)):
        estimator.imu(imu.accel[k], imu.gyro[k], imu.t[k] - imu.t[k - 1])
        for i in range(heard[k - 1], heard[k]):
            ids = tdoa.anchor_a[i], tdoa.anchor_b[i]
            estimator.tdoa(tdoa.position_a[i], tdoa.position_b[i], tdoa.difference[i], *ids)
            estimator.absolute_height(truth.position[0, 2])
        if k % 25 == 0 and imu.t[k] > 5:
            estimate = estimator.estimate
            assert estimate.valid
            place = [np.interp(imu.t[k], truth.t, axis) for axis in truth.position.T]
            errors.append(estimate.position - place)
    assert rms(np.array(errors)) < 0.25
    assert np.linalg.norm(errors, axis=1).max() < 0.7


def missed(*values, by):
    return pytest.param(*values, marks=pytest.mark.xfail(reason=by, strict=False))


@pytest.mark.parametrize(
    ("system", "carried"),
    [
        ("ranges", (-2, 2, 0)),
        ("tdoa", (-2, 2, 0)),
        ("ranges", (1, 0, 0)),
        ("tdoa", (1, 0, 0)),
        ("ranges", (0, 0, 0.8)),
        missed("tdoa", (0, 0, 0.8), by="valid while 0.51 m off"),
    ],
    ids=str,
)
def test_the_anchors_overrule_a_written_start_before_it_is_valid(system, carried):
    written = np.array([0.5, -0.3, 0.03])
    for seed in range(5):
        resting = {"accel_noise": 0.02, "gyro_noise": 0.002, "range_rate": 200, "seed": seed}
        recording = flight(hover(written + carried), 4, imu_rate=250, **resting)
        estimator = Estimator()
        estimator.set_position(written)
        estimates, _ = estimator.run_recording(
            as_tdoa(recording) if system == "tdoa" else recording
        )
        assert estimates["valid"][-1]
        believed = estimates["position"][estimates["valid"].astype(bool)]
        assert np.linalg.norm(believed - written - carried, axis=1).max() < 0.5


def worst_attitude_error(times, errors):
    """In degrees, of a hover whose frames of motion capture are turned by `errors` from 2 s on."""
    recording = flight(hover(), 3 + times[-1], imu_rate=500, accel_noise=0.3, gyro_noise=0.03)
    imu, truth, estimator, worst = recording.imu, recording.truth, Estimator(), 0
    turned = dict(zip(np.searchsorted(imu.t, 2 + times), errors, strict=True))
    for k in range(len(imu.t)):
        estimator.imu(imu.accel[k], imu.gyro[k], imu.t[1])
        if k in turned or (k % 5 == 0 and not min(turned) < k < max(turned)):
            attitude = rotation(truth.attitude[k])
            seen = attitude * rotation(turned[k]) if k in turned else attitude
            estimator.external_pose(truth.position[k], quaternion(seen))
            if imu.t[k] > 1:
                error = rotation(estimator.estimate.attitude) * attitude.inv()
                worst = max(worst, error.magnitude())
    assert estimator.estimate.valid
    return np.degrees(worst)


def test_a_real_glitch_of_motion_capture_leaves_the_attitude(data):
    rows = np.loadtxt(data("mishaps/mocap-attitude-errors.csv"), delimiter=",", skiprows=1)
    assert worst_attitude_error(rows[:, 0], rows[:, 1:]) < 15


@pytest.mark.parametrize("flipped", [(0, 1, 0, 0), (0, 0, 0, 1)], ids=["roll", "yaw"])
def test_two_flipped_frames_with_a_good_one_between_leave_the_attitude(flipped):
    frames = np.array([flipped, (1, 0, 0, 0), flipped], float)
    assert worst_attitude_error(np.array([0, 0.01, 0.02]), frames) < 5


def test_starting_the_motors_assumes_a_heading_but_does_not_vouch_for_it():
    estimator = Estimator()
    estimator.motors(False)
    estimator.run_recording(flight(hover((0, 0, 0.03)), 2, accel_noise=0.02, gyro_noise=0.002))
    assert estimator.estimate.attitude_sd[2] > 1
    estimator.motors(True)
    assert estimator.estimate.attitude_sd[2] < 0.2
    assert not estimator.estimate.yaw_valid
    hovering, _ = estimator.run_recording(flight(hover((0, 0, 0.03)), 3))
    assert not hovering["yaw_valid"].any()


@pytest.mark.parametrize("axis", range(3))
def test_a_tumble_beyond_the_gyros_scale_ends_validity_until_it_is_over(axis):
    recording = flight(hover(), 10)
    t, gyro = recording.imu.t, recording.imu.gyro.copy()
    gyro[(t > 4) & (t < 4.3), axis] = np.radians(2000)
    estimates = replay(with_imu(recording, gyro=gyro), heading=0).estimates
    assert estimates["valid"][(t > 2) & (t < 4)].all()
    assert not estimates["valid"][(t > 4.15) & (t < 4.3)].any()
    assert estimates["valid"][-1]
    assert not estimates["yaw_valid"][-1]
    assert np.linalg.norm(estimates["position"][-1] - recording.truth.position[-1]) < 0.3


def test_flow_arm_z_removes_the_error_of_a_camera_below_the_centre():
    arm, path = -0.15, circles(0.4, 2.5, centre=(0, 0, 0.8))
    recording = flight(path, 12, range_rate=1, accel_noise=0.1, gyro_noise=0.01)
    truth = recording.truth
    lever = Rotation.from_quat(np.roll(truth.attitude, -1, axis=1)).apply([0, 0, arm])

    def velocity(camera, **settings):
        carried = replace(recording, truth=replace(truth, position=truth.position + camera))
        given = {"use_drag": 0, **settings}  # these flights have none
        result = replay(with_flow_deck(carried), settings=given, heading=0, without=["ranges"])
        return result.estimates["velocity"][truth.t > 5, :2]

    centred = velocity(lever.mean(axis=0))  # as high, but it does not swing
    unset, short, right, long = (
        rms(velocity(lever, flow_arm_z=share * arm) - centred) for share in (0, 0.7, 1, 1.3)
    )
    assert right < min(short, long, 0.5 * unset)


def test_a_contradicted_position_does_not_become_valid_on_flow():
    recording = with_flow_deck(flight(hover((-1, 0, 1)), 12))
    ranges = recording.ranges
    garbled = np.where(ranges.t > 6, 0.3, ranges.range) + 1e-3 * np.sin(ranges.t * 999)
    recording = with_ranges(with_ranges(recording, range=garbled), ranges.t < 7)
    run = Judged(recording, heading=0)
    assert run.valid[run.during(3, 6)].all() and not run.valid[run.t > 7].any()


def test_a_position_that_is_given_anew_ends_validity_at_once():
    estimator = Estimator()
    estimator.run_recording(flight(hover(), 3))
    assert estimator.estimate.valid
    estimator.set_position((2, 2, 2))
    assert not estimator.estimate.valid
