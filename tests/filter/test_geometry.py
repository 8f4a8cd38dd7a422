"""AᵀA, its determinant, the gradient and the velocity law."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import oracle

from crazyflie_uwb import determinant, gradient, information, velocity_command
from crazyflie_uwb.core.geometry import determinants

PAPER_AGENT = (0, 0, 1)
PAPER_ANCHORS = [(0.75, 3, 0), (-0.75, 3, 0), (0.75, -3, 0), (-0.75, -3, 0), (0.5, 2, 0)]
OCTAHEDRON = np.vstack([np.eye(3), -np.eye(3)])


@st.composite
def layouts(draw):
    """An agent, and from 1 to 40 anchors between 0.3 m and 30 m from it."""
    rng, count = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 40))
    agent, directions = rng.uniform(-2, 2, 3), rng.normal(size=(count, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return agent, agent + directions * 0.3 * 100 ** rng.random((count, 1))


def best(anchors):
    return (len(anchors) / 3) ** 3


def finite_differences(agent, anchors):
    steps = 1e-6 * np.eye(np.size(anchors)).reshape(-1, *np.shape(anchors))
    up, down = ([oracle.determinant(agent, anchors + h) for h in hs] for hs in (steps, -steps))
    return np.subtract(up, down).reshape(-1, 3) / 2e-6


@given(layouts())
def test_information_and_determinant_agree_with_the_oracle(layout):
    agent, anchors = layout
    assert information(*layout) == pytest.approx(oracle.information(*layout), abs=2e-5)
    assert np.trace(information(*layout)) == pytest.approx(len(anchors))
    expected = pytest.approx(oracle.determinant(*layout), abs=1e-5 * best(anchors))
    assert determinant(*layout) == expected
    assert determinants(agent[None], anchors)[0] == expected


@given(layouts())
def test_the_gradient_agrees_with_finite_differences(layout):
    tolerance = 1e-5 * len(layout[1]) ** 2
    assert gradient(*layout) == pytest.approx(finite_differences(*layout), abs=tolerance)


@given(layouts())
def test_the_gradient_is_tangential(layout):
    agent, anchors = layout
    outward = np.sum(gradient(*layout) * (anchors - agent), axis=1)
    assert abs(outward).max() < 1e-6 * len(anchors) ** 2


@given(layouts(), st.tuples(*[st.floats(-3, 3)] * 3), st.floats(0.1, 10))
def test_the_determinant_ignores_rotation_shift_and_scale(layout, vector, scale):
    turn = Rotation.from_rotvec(vector)
    moved = [scale * (turn.apply(points) + vector) for points in layout]
    assert determinant(*moved) == pytest.approx(determinant(*layout), abs=1e-5 * best(layout[1]))


@given(layouts())
def test_the_determinant_lies_between_zero_and_its_bound(layout):
    assert 0 <= determinant(*layout) <= best(layout[1]) * (1 + 1e-6)


def test_isotropic_anchors_reach_the_bound_and_stay():
    anchors = OCTAHEDRON * np.arange(1, 7)[:, None]
    assert determinant((0, 0, 0), anchors) == pytest.approx(best(anchors))
    assert gradient((0, 0, 0), anchors) == pytest.approx(np.zeros((6, 3)), abs=1e-6)


def test_in_one_plane_the_determinant_and_the_gradient_are_zero():
    assert determinant((0, 0, 0), PAPER_ANCHORS) == 0
    assert not gradient((0, 0, 0), PAPER_ANCHORS).any()


def test_an_anchor_on_the_agent_counts_for_nothing():
    anchors = [*PAPER_ANCHORS, PAPER_AGENT]
    assert determinant(PAPER_AGENT, anchors) == determinant(PAPER_AGENT, PAPER_ANCHORS)
    assert not gradient(PAPER_AGENT, anchors)[-1].any()


def test_no_anchors_fix_nothing():
    assert determinant(PAPER_AGENT, []) == 0
    assert gradient(PAPER_AGENT, []).shape == (0, 3)


@given(st.tuples(*[st.floats(-100, 100)] * 3), st.floats(0, 10), st.floats(0, 2))
def test_the_velocity_law_is_the_gain_times_the_gradient_up_to_a_speed(slope, gain, max_speed):
    wanted = gain * np.array(slope)
    speed = np.linalg.norm(wanted)
    expected = wanted if speed <= max_speed else wanted * max_speed / speed
    assert velocity_command(slope, gain, max_speed) == pytest.approx(expected, abs=1e-6)


def test_one_free_anchor_climbs_to_the_weakest_direction_of_the_rest():
    anchors, dets = np.array(PAPER_ANCHORS, float), []
    for _ in range(1500):
        anchors[-1] += 0.05 * velocity_command(gradient(PAPER_AGENT, anchors)[-1])
        dets.append(determinant(PAPER_AGENT, anchors))
    weakest, *others = np.linalg.eigvalsh(oracle.information(PAPER_AGENT, anchors[:-1]))
    assert np.diff(dets).min() > -1e-6
    assert dets[-1] == pytest.approx((weakest + 1) * np.prod(others), rel=1e-3)
