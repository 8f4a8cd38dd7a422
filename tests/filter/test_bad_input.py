"""The wrappers name the argument that is wrong, before the C sees it."""

import numpy as np
import pytest
from support.motion import ANCHORS

from crazyflie_uwb import CfuwbError, Ekf, determinant, gradient, information, velocity_command

NOT_NUMBERS = ["tall", None, {}, 10**400, np.nan, np.inf, -np.inf, 1e39]
NOT_VECTORS = [1.0, (1, 2), [[1, 2, 3]], [1, [2], 3], "xyz", *((0, x, 0) for x in NOT_NUMBERS)]
NOT_ROWS = [(1, 2, 3), [(1, 2, 3), (1, 2)], np.ones((3, 5)), *([(0, x, 0)] for x in NOT_NUMBERS)]
NOT_SIZES = [-0.1, (1, 2), *NOT_NUMBERS]
NOT_COVARIANCES = [
    np.eye(3),
    -np.ones(9),
    np.tri(9),
    2 * np.ones((9, 9)) - np.eye(9),
    *([x] * 9 for x in NOT_NUMBERS),
]


def assert_refused(function, good, **bad):
    function(**good)
    for name, values in bad.items():
        for value in values:
            with pytest.raises(CfuwbError, match=name) as refusal:
                function(**good | {name: value})
            assert "\n" not in str(refusal.value)


def test_a_bad_start():
    assert_refused(
        Ekf,
        {},
        position=NOT_VECTORS,
        velocity=NOT_VECTORS,
        attitude=[(0, 0, 0, 0), (1, 0, 0), np.eye(3), (np.nan, 0, 0, 1)],
        covariance=NOT_COVARIANCES,
        accel_noise=NOT_SIZES,
        gyro_noise=NOT_SIZES,
        range_noise=[0, *NOT_SIZES],
    )


def test_a_bad_step_is_refused_and_leaves_the_filter_as_it_was():
    troubled, spared = Ekf(), Ekf()
    sample = {"accel": (0, 1, 9), "gyro": (0, 0, 1), "dt": 0.01}
    measured = {"anchor": (1, 2, 3), "distance": 4}
    assert_refused(troubled.predict, sample, accel=NOT_VECTORS, gyro=NOT_VECTORS, dt=NOT_SIZES)
    assert_refused(troubled.update, measured, anchor=NOT_VECTORS, distance=NOT_NUMBERS)
    spared.predict(**sample)
    spared.update(**measured)
    assert (troubled.position == spared.position).all()
    assert (troubled.covariance == spared.covariance).all()


@pytest.mark.parametrize("function", [information, determinant, gradient])
def test_bad_geometry(function):
    good = {"agent": (0, 0, 1), "anchors": ANCHORS}
    assert_refused(function, good, agent=NOT_VECTORS, anchors=NOT_ROWS)


def test_a_bad_velocity_law():
    good = {"slope": (1, 0, 0), "max_speed": np.inf}
    speeds = [-1, np.nan, "fast"]
    assert_refused(velocity_command, good, slope=NOT_VECTORS, gain=NOT_SIZES, max_speed=speeds)


@pytest.mark.parametrize(
    "given",
    [
        np.ndarray.tolist,
        np.asfortranarray,
        lambda a: a.astype(np.int16),
        lambda a: a.astype(">f4"),
        lambda a: np.repeat(a, 2, axis=0)[::2],
    ],
)
def test_any_kind_of_array_gives_the_same(given):
    anchors = ANCHORS.round()
    assert (gradient((0, 0, 1), given(anchors)) == gradient((0, 0, 1), anchors)).all()


def test_results_are_copies():
    ekf = Ekf()
    ekf.position[:] = ekf.covariance[:] = 7
    assert not ekf.position.any()
    assert ekf.covariance == pytest.approx(0.01 * np.eye(9))
