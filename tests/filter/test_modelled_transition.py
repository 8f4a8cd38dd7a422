"""F against finite differences, where drag stands in for the sideways accelerometers."""

import numpy as np
import pytest
from support.motion import rotation
from support.states import ALL, BLOCKS

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import from_vec3, view

ACCEL, DT, STEP = np.array([-0.3, 0.2, 9.81]), 0.02, 0.02
VELOCITY, DRAG, BIAS, YAW = (0.8, -0.5, 0), 0.4, (0.02, -0.03, 0.01), 0.9


def moved(error):
    """A level vehicle, for which F's model of the drag is exact."""
    ekf = ffi.new("cfuwb_ekf_t *")
    lib.cfuwb_ekf_init(ekf, ALL, (0, 0, 0), (np.cos(YAW / 2), 0, 0, np.sin(YAW / 2)))
    ekf.velocity, ekf.drag, ekf.accel_bias = VELOCITY, DRAG, BIAS
    lib.cfuwb_ekf_correct(ekf, list(error), 1)
    return ekf


def step(ekf, modelled):
    """As cfuwb_drag_steady() feeds the filter. Returns the world specific force."""
    state = view(ekf)
    airspeed = rotation(state["attitude"]).inv().apply(np.float64(state["velocity"]))
    by_drag = (state["accel_bias"] - ekf.drag * airspeed) / (1 + ekf.accel_scale)
    accel = ACCEL + np.array([modelled, modelled, 0]) * (by_drag - ACCEL)
    return from_vec3(lib.cfuwb_ekf_integrate(ekf, list(accel), (0, 0, 0), DT))


def true_f(modelled):
    columns = np.zeros((ALL, ALL), np.float32)
    for column, error in zip(columns, STEP * np.eye(ALL), strict=True):
        ahead, behind = moved(error), moved(-error)
        step(ahead, modelled)
        step(behind, modelled)
        lib.cfuwb_ekf_difference(ahead, behind, ffi.from_buffer("float[]", column))
    return columns.T / (2 * STEP)


def applied_f(modelled):
    ekf, errors = moved(np.zeros(ALL)), np.eye(ALL, dtype=np.float32)
    interval = {"duration": DT, "impulse": list(step(ekf, modelled) * DT), "modelled": modelled}
    rows = ffi.from_buffer(f"float[][{ALL}]", errors)
    lib.cfuwb_ekf_transition(
        moved(np.zeros(ALL)), ffi.new("cfuwb_interval_t *", interval), rows, ALL
    )
    return errors.T


@pytest.mark.parametrize("modelled", [0.3, 1])
def test_velocity_drag_and_bias_push_as_the_model_does(modelled):
    applied, true = applied_f(modelled), true_f(modelled)
    for column in ("position", "velocity", "accel_bias", "drag"):
        assert applied[:, BLOCKS[column]] == pytest.approx(true[:, BLOCKS[column]], abs=1e-5), (
            column
        )


@pytest.mark.parametrize("modelled", [0.3, 1])
def test_f_leaves_out_no_more_than_the_drags_own_force(modelled):
    """It lets that force turn with the attitude and grow with the scale, as a measured one does."""
    applied, true = applied_f(modelled), true_f(modelled)
    left_out = modelled * DRAG * np.linalg.norm(VELOCITY) * DT
    attitude, scale = BLOCKS["attitude"], BLOCKS["accel_scale"]
    assert applied[:, attitude] == pytest.approx(true[:, attitude], abs=left_out)
    left_out += np.linalg.norm(BIAS) * DT  # which F scales too, with or without drag
    assert applied[:, scale] == pytest.approx(true[:, scale], abs=left_out)
