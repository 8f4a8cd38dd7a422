"""F and H, as the C applies them to P, against finite differences of the C's own model."""

from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.motion import quaternion, random_covariance, rotation
from support.states import ALL, BLOCKS, PAPER, SIZES

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import from_vec3, view
from crazyflie_uwb.core.ekf import mirrored

NOMINAL = {
    "position": (0.02, -0.03, 0.01),  # small, to leave float32's digits for the differences
    "velocity": (0.2, 0.1, -0.3),
    "attitude": quaternion(Rotation.from_rotvec([0.5, -0.8, 1.3])),
    "gyro_bias": (0.02, -0.01, 0.03),
    "accel_scale": 0.02,
    "range_offset": -0.3,
    "accel_bias": (0.1, -0.2, 0.15),
    "drag": 0.4,
    "ground": -0.9,
    "flow_scale": -0.1,
    "anchor_bias": np.linspace(-0.1, 0.1, SIZES["anchor_bias"]),
}
ACCEL, GYRO, DT = [2.0, -3.0, 9.0], [0.6, -0.4, 0.8], 0.02
ANCHOR, DISTANCE = [2.0, -1.5, 1.0], 3.0
STEP = 0.02


class Filter:
    """The nominal state, moved by an error vector."""

    def __init__(self, states, error=None, covariance=None):
        self.native, self.states = ffi.new("cfuwb_ekf_t *"), states
        lib.cfuwb_ekf_init(self.native, states, (0, 0, 0), (1, 0, 0, 0))
        self.fields = view(self.native)
        error = np.zeros(states) if error is None else error
        for name, rows in blocks(states).items():
            if name == "attitude":
                turned = Rotation.from_rotvec(error[rows]) * rotation(NOMINAL[name])
                self.fields[name] = quaternion(turned)
            else:
                self.fields[name] = np.squeeze(NOMINAL[name] + error[rows])
        if covariance is not None:
            self.fields["covariance"][:states, :states] = np.triu(covariance)

    def __sub__(self, other):
        error = np.zeros(self.states)
        for name, rows in blocks(self.states).items():
            ours, theirs = self.fields[name], other.fields[name]
            if name == "attitude":
                error[rows] = (rotation(ours) * rotation(theirs).inv()).as_rotvec()
            else:
                error[rows] = np.float64(ours) - theirs
        return error

    @property
    def covariance(self):
        return mirrored(self.fields["covariance"][: self.states, : self.states])

    def predicted(self):
        lib.cfuwb_ekf_predict(self.native, ACCEL, GYRO, DT, 0, 0)
        return self

    def observed(self):
        observation = ffi.new("cfuwb_observation_t *")
        lib.cfuwb_ekf_observe_range(self.native, ANCHOR, DISTANCE, observation)
        return observation


def blocks(states):
    return {name: rows for name, rows in BLOCKS.items() if rows.stop <= states}


def differentiate(function, states):
    steps = STEP * np.eye(states)
    changes = [function(Filter(states, h)) - function(Filter(states, -h)) for h in steps]
    return np.array(changes).T / (2 * STEP)


@cache
def applied_f(states):
    """P = e eᵀ becomes (F e)(F e)ᵀ, and F has ones on its diagonal."""
    after = [Filter(states, covariance=np.diag(e)).predicted().covariance for e in np.eye(states)]
    return np.column_stack([covariance[:, i] for i, covariance in enumerate(after)])


@cache
def true_f(states):
    return differentiate(Filter.predicted, states)


def true_h(states):
    return -differentiate(lambda ekf: ekf.observed().innovation, states)


def test_the_released_rows_stay_first():
    released = "position", "velocity", "attitude", "gyro_bias", "accel_scale", "range_offset"
    assert list(np.r_[tuple(BLOCKS[name] for name in released)]) == list(range(14))


def test_every_state_is_in_a_block():
    assert sorted(np.r_[tuple(BLOCKS.values())]) == list(range(ALL))


@pytest.mark.parametrize(
    ("states", "column"), [(states, name) for states in (PAPER, ALL) for name in blocks(states)]
)
def test_f(states, column):
    for row, rows in blocks(states).items():
        applied, true = (f(states)[rows, BLOCKS[column]] for f in (applied_f, true_f))
        if column == "gyro_bias" and row in ("position", "velocity"):
            # Left out: within one step a bias reaches these only at a higher order in dt.
            assert not applied.any()
            assert abs(true).max() < np.linalg.norm(ACCEL) * DT**2 * 1.05
            continue
        # These two leave out a factor of 1 + O(ω dt), and one of 1 + scale.
        share = 0.025 if column in ("gyro_bias", "accel_scale") else 0.001
        assert applied == pytest.approx(true, abs=share * abs(true).max() + 1e-5), row


@pytest.mark.parametrize("states", [PAPER, ALL])
def test_the_sparse_prediction_is_f_p_f_transposed(states):
    covariance = random_covariance(np.random.default_rng(0), np.ones(states))
    f = applied_f(states)
    after = Filter(states, covariance=covariance).predicted().covariance
    assert after == pytest.approx(f @ covariance @ f.T, abs=1e-6)


@pytest.mark.parametrize("blindness", [0, 0.25, 1])
def test_error_vectors_move_by_the_same_f_with_a_fading_yaw_column(blindness):
    ekf, errors = Filter(ALL), np.eye(ALL, dtype=np.float32)
    force = from_vec3(lib.cfuwb_ekf_integrate(ekf.native, ACCEL, GYRO, DT))
    interval = {"duration": DT, "impulse": list(force * DT), "yaw_blindness": blindness}
    rows = ffi.from_buffer(f"float[][{ALL}]", errors)
    lib.cfuwb_ekf_transition(ekf.native, ffi.new("cfuwb_interval_t *", interval), rows, ALL)
    expected = applied_f(ALL).copy()
    expected[: lib.CFUWB_STATE_ATTITUDE, lib.CFUWB_STATE_YAW] *= 1 - blindness
    assert errors.transpose() == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("states", [PAPER, ALL])
def test_h(states):
    covariance, h = random_covariance(np.random.default_rng(1), np.ones(states)), true_h(states)
    observation = Filter(states, covariance=covariance).observed()
    assert list(observation.cross_covariance)[:states] == pytest.approx(covariance @ h, abs=1e-4)
    assert observation.variance == pytest.approx(h @ covariance @ h, abs=1e-4)


@pytest.mark.parametrize("row", [None, *range(ALL)])
def test_an_update_of_all_states_is_the_dense_one_without_g(row):
    """Of a range, or of one state directly. test_oracle.py has the paper's update, with G."""
    covariance, noise = random_covariance(np.random.default_rng(2), np.full(ALL, 0.5)), 0.01
    ekf = Filter(ALL, covariance=covariance)
    observation, h = ekf.observed(), true_h(ALL)
    if row is not None:
        lib.cfuwb_ekf_observe_state(ekf.native, row, 0.6, observation)
        h = np.eye(ALL)[row]
    lib.cfuwb_ekf_fuse(ekf.native, observation, noise)

    gain = covariance @ h / (h @ covariance @ h + noise)
    assert ekf - Filter(ALL) == pytest.approx(gain * observation.innovation, abs=5e-5)
    assert ekf.covariance == pytest.approx(covariance - np.outer(gain, h) @ covariance, abs=5e-5)
