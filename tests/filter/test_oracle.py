"""The C, in float32 with the attitude error on world axes, against the paper's filter in float64.

States are compared in units of the oracle's standard deviations, and each entry of the covariance
in units of the product of its two, so that a small entry counts as much as a large one.
"""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from support.flights import FLIGHTS
from support.motion import ANCHORS, quaternion, random_covariance, rotation, sway
from support.oracle import Oracle

from crazyflie_uwb import Ekf, Estimator, read_recording
from crazyflie_uwb.core.rotation import matrices

ONE_STEP = 2e-5
WHOLE_RUN = 2e-3
NOISE = {"accel_noise": 0.7, "gyro_noise": 0.15, "range_noise": 0.12}


class PaperProfile:
    """The estimator that flies, behind Ekf's names, once it has started itself on `steps`."""

    def __init__(self, steps):
        self.estimator = Estimator("paper", NOISE)
        for method, arguments in steps:
            (self.estimator.imu if method == "predict" else self.estimator.range)(*arguments)
            if self.estimator.estimate.valid:
                break
        self.predict = self.estimator.imu

    def update(self, anchor, distance):
        status = self.estimator.range(anchor, distance)
        assert status.fused
        return status.innovation, status.variance

    def __getattr__(self, name):
        return getattr(self.estimator.estimate, name)

    @property
    def covariance(self):
        to_world = block_diag(np.eye(6), matrices(self.attitude))
        return to_world.T @ self.estimator.covariance @ to_world


def oracle_at(ekf, kind=Oracle):
    return kind(ekf.position, ekf.velocity, matrices(ekf.attitude), ekf.covariance, **NOISE)


def difference(ekf, oracle):
    sd = np.sqrt(np.diag(oracle.covariance))
    turn = oracle.rotation.T @ matrices(ekf.attitude)
    assert np.trace(turn) > 1  # past 90° the sine below would shrink again
    sine = (turn - turn.T)[(2, 0, 1), (1, 2, 0)] / 2
    state = np.concatenate([ekf.position - oracle.x, ekf.velocity - oracle.v, sine]) / sd
    return np.abs([state, *((ekf.covariance - oracle.covariance) / np.outer(sd, sd))]).max()


def assert_in_step(ekf, steps, tolerance):
    """The oracle is started from the filter once, and never put back."""
    oracle, count = oracle_at(ekf), 0
    for count, (method, arguments) in enumerate(steps, 1):
        ours, theirs = getattr(ekf, method)(*arguments), getattr(oracle, method)(*arguments)
        assert difference(ekf, oracle) < tolerance, f"step {count}, {method}"
        if method == "update":
            assert abs(ours[0] - theirs[0]) < tolerance * np.sqrt(theirs[1])
            assert abs(ours[1] - theirs[1]) < tolerance * theirs[1]
    assert count, "nothing was compared"


def random_filter(rng, attitude_sd=0.1):
    covariance = random_covariance(rng, [0.3] * 3 + [0.2] * 3 + [attitude_sd] * 3)
    return Ekf(rng.normal(size=3), rng.normal(size=3), rng.normal(size=4), covariance, **NOISE)


def simulated(intervals):
    return sway(np.cumsum(intervals)).noisy(np.random.default_rng(1), **NOISE)


def started_on(motion):
    return Ekf(motion.position[0], motion.velocity[0], quaternion(motion.attitude[0]), **NOISE)


def recorded_steps(recording, start, seconds):
    imu, ranges = recording.imu, recording.ranges
    samples = zip(imu.accel[1:], imu.gyro[1:], np.diff(imu.t), strict=True)
    steps = [("predict", sample) for sample in samples]
    steps += [("update", pair) for pair in zip(ranges.position, ranges.range, strict=True)]
    times = np.concatenate([imu.t[1:], ranges.t]) - start
    return (steps[i] for i in np.argsort(times, kind="stable") if 0 <= times[i] < seconds)


def test_the_wrapper_gives_back_the_covariance_it_was_given():
    rng = np.random.default_rng(0)
    covariance = random_covariance(rng, np.linspace(0.1, 0.9, 9))
    ekf = Ekf(attitude=rng.normal(size=4), covariance=covariance)
    assert ekf.covariance == pytest.approx(covariance, abs=1e-6)


@pytest.mark.parametrize("dt", [0.001, 0.002, 0.03, 0.3])
def test_one_prediction_from_any_state(dt):
    rng = np.random.default_rng(2)
    for _ in range(50):
        sample = rng.normal(0, 10, 3), rng.normal(0, 5, 3), dt
        assert_in_step(random_filter(rng), [("predict", sample)], ONE_STEP)


def test_one_update_from_any_state():
    rng = np.random.default_rng(3)
    for _ in range(100):
        ekf, anchor = random_filter(rng), rng.normal(0, 3, 3)
        distance = np.linalg.norm(ekf.position - anchor) + abs(rng.normal(0, 0.3))
        assert_in_step(ekf, [("update", (anchor, distance))], ONE_STEP)


def test_the_reset_turns_the_covariance_after_a_large_correction():
    class WithoutG(Oracle):
        def reset(self, delta):
            covariance = self.covariance
            super().reset(delta)
            self.covariance = covariance

    rng = np.random.default_rng(4)
    for _ in range(50):
        ekf = random_filter(rng, attitude_sd=0.5)
        measured = ANCHORS[0], np.linalg.norm(ekf.position - ANCHORS[0]) + 1.0
        careless = oracle_at(ekf, WithoutG)
        careless.update(*measured)
        assert_in_step(ekf, [("update", measured)], ONE_STEP)
        assert difference(ekf, careless) > 100 * ONE_STEP


@pytest.mark.parametrize("delta", [(0.2, 0, 0), (0.1, -0.15, 0.1)])
def test_the_oracles_g_is_the_derivative_of_the_reset(delta):
    def error_after(error_before):
        moved = Rotation.from_rotvec(delta).inv() * Rotation.from_rotvec(delta + error_before)
        return moved.as_rotvec()

    g = np.column_stack([(error_after(h) - error_after(-h)) / 2e-6 for h in 1e-6 * np.eye(3)])
    covariance = np.eye(9)
    covariance[6:, :3] = covariance[:3, 6:] = np.eye(3)  # so that this block becomes G
    oracle = Oracle(np.zeros(3), np.zeros(3), np.eye(3), covariance, **NOISE)
    oracle.reset(np.array(delta))
    assert oracle.covariance[6:, :3] == pytest.approx(g, abs=np.dot(delta, delta) / 20)


def test_a_simulated_flight_at_the_papers_rates():
    motion = simulated(np.full(3000, 0.002))
    assert_in_step(started_on(motion), motion.steps(range_every=6), WHOLE_RUN)


def test_a_simulated_flight_with_a_slow_uneven_imu():
    motion = simulated(np.random.default_rng(5).uniform(0.005, 0.08, 700))
    assert_in_step(started_on(motion), motion.steps(), WHOLE_RUN)


@pytest.mark.parametrize("name", FLIGHTS)
def test_a_real_flight(data, name):
    recording = read_recording(data(f"flights/{name}"))
    truth = recording.truth
    middle = len(truth.t) // 2
    ekf = Ekf(truth.position[middle], covariance=[0.1] * 6 + [0.01] * 3, **NOISE)
    assert_in_step(ekf, recorded_steps(recording, truth.t[middle], 5), WHOLE_RUN)


def test_profile_paper_is_that_filter_on_a_simulated_flight():
    steps = simulated(np.full(1500, 0.004)).steps(range_every=3)
    assert_in_step(PaperProfile(steps), steps, WHOLE_RUN)


def test_profile_paper_is_that_filter_on_a_real_flight(data):
    recording = read_recording(data("flights/utias-circle_xy"))
    steps = recorded_steps(recording, recording.imu.t[0], 8)
    assert_in_step(PaperProfile(steps), steps, WHOLE_RUN)


def test_the_c_loop_behind_replay_is_that_filter():
    motion, first = simulated(np.full(1500, 0.004)), 500
    estimator = Estimator("paper", NOISE)

    def run(rows):
        t, ranges = motion.t[rows], (motion.anchor[rows][1:], motion.distance[rows][1:])
        return estimator.run(t, motion.accel[rows], motion.gyro[rows], t[1:], *ranges)[0]

    assert run(slice(first + 1))["valid"][-1]
    started = PaperProfile([])
    started.estimator = estimator
    oracle = oracle_at(started)
    for k, estimate in enumerate(run(slice(first, None))[1:], first + 1):
        oracle.predict(motion.accel[k], motion.gyro[k], 0.004)
        oracle.update(motion.anchor[k], motion.distance[k])
        sd = np.sqrt(np.diag(oracle.covariance))
        assert (abs(estimate["position"] - oracle.x) < WHOLE_RUN * sd[:3]).all()
        assert (abs(estimate["position_sd"] - sd[:3]) < WHOLE_RUN * sd[:3]).all()
    assert rotation(estimate["attitude"]).as_matrix() == pytest.approx(oracle.rotation, abs=1e-4)
