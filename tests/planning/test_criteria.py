"""The C's weighted information, criteria and gradients, against float64 NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crazyflie_uwb import determinant, gradient
from crazyflie_uwb.core.placement import CRITERIA, Objective, stations

PRIOR = 1e-4


def information(point, anchors, weights, reach, offset):
    """By the Schur complement of the matrix over position and offset."""
    ranges = np.linalg.norm(point - anchors, axis=1)
    rows = np.column_stack([(point - anchors) / ranges[:, None], np.ones(len(anchors))])
    full = rows.T * weights * (ranges <= reach) @ rows
    return full[:3, :3] - offset * np.outer(full[3, :3], full[3, :3]) / full[3, 3]


def merit(points, anchors, weights, criterion, offset):
    matrices = [information(point, anchors, weights, np.inf, offset) for point in points]
    values = np.linalg.eigvalsh(matrices) + PRIOR
    logs = {
        "det": np.log(values).sum(axis=1),
        "trace": -3 * np.log((1 / values).sum(axis=1)),
        "eigenvalue": 3 * np.log(values[:, 0]),
    }
    return logs[criterion].mean()


def objective(points, anchors, weights, criterion="det", offset=False, reach=np.inf):
    """The last two anchors are mobile."""
    every = stations(anchors, weights, reach)
    return Objective(points, every[:-2], every[-2:], criterion, offset)


def layout(seed):
    rng = np.random.default_rng(seed)
    return rng.uniform(-1, 1, (3, 3)), rng.normal(0, 4, (8, 3)), rng.uniform(0.3, 3, 8)


@given(st.integers(0, 10**6), st.booleans())
def test_information_counts_weights_reach_and_offset(seed, offset):
    points, anchors, weights = layout(seed)
    reach = np.where(np.arange(8) % 2, 5.0, np.inf)
    found = objective(points, anchors, weights, "det", offset, reach).information(anchors[-2:])
    expected = [information(point, anchors, weights, reach, offset) for point in points]
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("offset", [False, True])
@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("seed", range(5))
def test_merit_and_its_gradient_agree_with_finite_differences(seed, criterion, offset):
    points, anchors, weights = layout(seed)
    value, slopes = objective(points, anchors, weights, criterion, offset).merit(anchors[-2:])
    nudges = 1e-6 * np.eye(24)[-6:].reshape(6, 8, 3)
    here, *nudged = (merit(points, anchors + d, weights, criterion, offset) for d in (0, *nudges))
    assert value == pytest.approx(here, abs=2e-4)
    np.testing.assert_allclose(slopes.ravel(), (np.array(nudged) - here) / 1e-6, 2e-3, 1e-4)


def test_with_equal_weights_it_is_the_papers_determinant():
    points, anchors, _ = layout(0)
    value, slopes = objective(points[:1], anchors, 1.0).merit(anchors[-2:])
    assert np.exp(value) == pytest.approx(determinant(points[0], anchors), rel=1e-3)
    np.testing.assert_allclose(np.exp(value) * slopes, gradient(points[0], anchors)[-2:], 2e-3)


@pytest.mark.parametrize("weights", [(1, 1, 1), (1, 1, 2), (1, 2, 2), (1, 1.0001, 3)])
def test_repeated_eigenvalues_keep_their_precision(weights):
    value, slopes = objective(np.zeros((1, 3)), np.eye(3), weights, "eigenvalue").merit(
        np.eye(3)[1:]
    )
    assert np.exp(value / 3) == pytest.approx(1, abs=1e-3)
    assert np.isfinite(slopes).all()
