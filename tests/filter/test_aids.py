"""Each aid's model and H in the C, against the float64 oracle and its finite differences."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import oracle
from support.motion import quaternion, random_covariance
from support.states import ALL, BLOCKS, SIZES

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import view
from crazyflie_uwb.core.ekf import mirrored

A, B, GYRO = np.array([3.0, -2, 0.2]), np.array([-2.5, 3, 2.8]), np.array([0.3, -0.2, 0.1])
BIAS_A, BIAS_B, MEASURED = 2, 5, 0.7


def random_state(rng):
    state = {name: np.squeeze(rng.uniform(-0.1, 0.1, size)) for name, size in SIZES.items()}
    return state | {
        "position": rng.uniform(0.8, 2, 3),
        "velocity": rng.uniform(0.5, 1, 3) * rng.choice([-1, 1], 3),
        "attitude": oracle.exp(rng.uniform(-0.3, 0.3, 3) * (1, 1, 10)),
        "drag": rng.uniform(0.2, 0.6),
    }


def moved(state, error):
    sums = {
        name: np.squeeze(state[name] + error[BLOCKS[name]]) for name in SIZES if name != "attitude"
    }
    return sums | {"attitude": oracle.exp(error[BLOCKS["attitude"]]) @ state["attitude"]}


def native(state, covariance):
    hypothesis = ffi.new("cfuwb_hypothesis_t *", {"ekf": {"states": ALL}})
    fields = view(ffi.addressof(hypothesis, "ekf"))
    for name, value in state.items():
        fields[name] = quaternion(Rotation.from_matrix(value)) if name == "attitude" else value
    fields["covariance"] = np.triu(covariance)
    return hypothesis


def anchor(position, bias):
    return ffi.new("cfuwb_anchor_t *", {"position": list(position), "bias": bias})


def observed(aid, hypothesis):
    ekf, observation = ffi.addressof(hypothesis, "ekf"), ffi.new("cfuwb_observation_t *")
    a, b, axis = anchor(A, BIAS_A), anchor(B, BIAS_B), int(aid.endswith("y"))
    if aid == "range":
        lib.cfuwb_range_observe(ekf, a, MEASURED, observation)
    elif aid == "tdoa":
        lib.cfuwb_tdoa_observe(ekf, a, b, MEASURED, observation)
    elif aid == "tof":
        lib.cfuwb_height_observe(ekf, MEASURED, observation)
    elif aid.startswith("flow"):
        lib.cfuwb_flow_observe(ekf, True, axis, MEASURED, list(GYRO), observation)
    else:
        lib.cfuwb_drag_observe(ekf, True, axis, MEASURED / (1 + ekf.accel_scale), observation)
    return observation


# Each aid's model, and the states whose entries of H the C leaves out. See docs/mathematics.md.
LEFT_OUT_OF_FLOW = "position", "ground", "gyro_bias", "tilt"
AIDS = {
    "range": (lambda state: oracle.expected_range(state, A, BIAS_A), ()),
    "tdoa": (lambda state: oracle.expected_tdoa(state, A, BIAS_A, B, BIAS_B), ()),
    "tof": (oracle.expected_tof, ("velocity", "tilt")),
    "flow x": (lambda state: oracle.expected_flow(state, GYRO)[0], LEFT_OUT_OF_FLOW),
    "flow y": (lambda state: oracle.expected_flow(state, GYRO)[1], LEFT_OUT_OF_FLOW),
    "drag x": (lambda state: oracle.expected_drag(state)[0], ()),
    "drag y": (lambda state: oracle.expected_drag(state)[1], ()),
}
ROWS = BLOCKS | {"tilt": slice(lib.CFUWB_STATE_ATTITUDE, lib.CFUWB_STATE_YAW)}
SURE = 1e-4  # a variance at which the motion is beyond doubt


def applied_h(aid, state):
    """With P a multiple of I, P Hᵀ shows H."""
    return np.array(list(observed(aid, native(state, SURE * np.eye(ALL))).cross_covariance)) / SURE


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("aid", AIDS)
def test_the_model_and_its_jacobian(aid, seed):
    state, (model, left_out) = random_state(np.random.default_rng(seed)), AIDS[aid]
    innovation = observed(aid, native(state, np.eye(ALL))).innovation
    assert innovation == pytest.approx(MEASURED - model(state), abs=1e-5)

    steps = 1e-6 * np.eye(ALL)
    true = np.array([model(moved(state, h)) - model(moved(state, -h)) for h in steps]) / 2e-6
    compared = np.ones(ALL, bool)
    for name in left_out:
        compared[ROWS[name]] = False
    assert applied_h(aid, state)[compared] == pytest.approx(true[compared], abs=1e-4)


@pytest.mark.parametrize("aid", AIDS)
def test_the_sparse_update_is_the_dense_one(aid):
    rng = np.random.default_rng(5)
    state, p, noise = random_state(rng), random_covariance(rng, np.full(ALL, 0.05)), 0.01
    hypothesis, h = native(state, p), applied_h(aid, state)
    ekf, observation = ffi.addressof(hypothesis, "ekf"), observed(aid, hypothesis)
    lib.cfuwb_ekf_fuse(ekf, observation, noise)

    gain = p @ h / (h @ p @ h + noise)
    assert mirrored(view(ekf)["covariance"]) == pytest.approx(p - np.outer(gain, h @ p), abs=1e-7)
    assert_holds(hypothesis, moved(state, gain * observation.innovation))


def test_a_second_of_integration_with_biases():
    rng = np.random.default_rng(6)
    state = random_state(rng)
    hypothesis = native(state, np.eye(ALL))
    for accel, gyro in rng.normal([(0, 0, 9.8), (0, 0, 0)], 1, (100, 2, 3)):
        lib.cfuwb_ekf_integrate(ffi.addressof(hypothesis, "ekf"), list(accel), list(gyro), 0.01)
        state = oracle.integrated(state, accel, gyro, 0.01)
    assert_holds(hypothesis, state)


def assert_holds(hypothesis, state):
    fields = view(ffi.addressof(hypothesis, "ekf"))
    for name, value in state.items():
        held = fields[name]
        if name == "attitude":
            held = Rotation.from_quat(np.roll(held, -1)).as_matrix()
        assert held == pytest.approx(value, abs=5e-5), name
