import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import rooms

from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.planner import plan
from crazyflie_uwb.planning.target import Target

FLOOR = np.array([[-3, -3, 0], [3, -3, 0], [3, 3, 0], [-3, 3, 0]], float)
BOX = ((-3, -3, 0.3), (3, 3, 2.5))
AGENT = np.array([0.5, 0, 1])


@pytest.mark.parametrize("seed", range(6))
def test_it_matches_a_global_search(seed):
    room = rooms.random_room(seed)
    found = plan(room.fixed, room.agent, len(room.start), room.airspace)
    assert found.det == pytest.approx(rooms.det(room, found.positions), rel=1e-4)
    assert found.det >= 0.99 * rooms.best_det(room, generations=100, restarts=1)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["det", "trace", "eigenvalue"]), st.booleans())
def test_constraints_hold_exactly_wherever_the_room_is(seed, criterion, far):
    room, shift = rooms.random_room(seed), far * np.array([4000.1, -900.7, 50.3])
    space = room.airspace
    keep_out = [box + shift for box in np.array(space.keep_out)]
    moved = Airspace(space.box + shift, keep_out, space.standoff, space.separation, space.downwash)
    found = plan(room.fixed + shift, room.agent + shift, 3, moved, criterion=criterion)
    assert rooms.margins(moved, found.positions, room.agent + shift).min() >= 0


def test_one_free_anchor_goes_along_the_weakest_direction():
    found = plan(FLOOR, AGENT, 1, Airspace(BOX, downwash=0))
    weakest = np.linalg.eigh(rooms.gram(FLOOR, AGENT))[1][:, 0]
    out = found.positions[0] - AGENT
    assert abs(out @ weakest) == pytest.approx(np.linalg.norm(out), rel=1e-3)


def test_three_anchors_alone_make_the_information_isotropic():
    for box in BOX, ((-500, -500, -500), (500, 500, 500)):
        assert plan([], AGENT, 3, Airspace(box)).det == pytest.approx(1, abs=1e-3)


def test_each_criterion_wins_by_its_own_measure():
    leads = []
    for room in map(rooms.random_room, range(6)):
        scores = []
        for criterion in "det", "trace", "eigenvalue":
            places = plan(room.fixed, room.agent, 2, room.airspace, criterion=criterion).positions
            values = np.linalg.eigvalsh(rooms.gram(np.vstack([room.fixed, places]), room.agent))
            scores.append([values.prod(), 1 / (1 / values).sum(), values[0]])
        assert (np.diag(scores) >= 0.995 * np.max(scores, axis=0)).all()
        leads.append(scores[2][2] / scores[0][2])
    assert max(leads) > 1.01


def test_the_offset_criterion_surrounds_the_agent():
    """Ranges from one side cannot tell an offset from a step toward that side."""
    end = [[-6, y, z] for y in (-1, 1) for z in (0, 2)]
    assert plan(end, AGENT, 1, Airspace(BOX), offset=True).positions[0, 0] > AGENT[0] + 0.5
    assert plan(end, AGENT, 1, Airspace(BOX)).positions[0, 0] < AGENT[0] + 0.5


def test_expected_error_is_that_of_a_weighted_fix():
    noise = np.array([0.05, 0.1, 0.2, 0.4, 0.1])
    found = plan(FLOOR, AGENT, 1, Airspace(BOX), noise=noise)
    rows = np.vstack([FLOOR, found.positions]) - AGENT
    rows /= (np.linalg.norm(rows, axis=1) * noise)[:, None]
    for error, used in (found.error, rows), (found.error_fixed, rows[:4]):
        np.testing.assert_allclose(error**2, np.linalg.inv(used.T @ used).diagonal(), 1e-4)


def test_anchors_stay_within_their_range_and_those_beyond_it_do_not_count():
    found = plan([*FLOOR, [20, 0, 9]], AGENT, 1, Airspace(BOX), max_range=[9, 9, 9, 9, 9, 0.8])
    assert np.linalg.norm(found.positions - AGENT) <= 0.8
    assert found.det_fixed == pytest.approx(np.linalg.det(rooms.gram(FLOOR, AGENT)), rel=1e-4)
    assert found.det > 3 * found.det_fixed


@pytest.mark.parametrize("solid", [False, True])
def test_a_path_or_region_is_served_and_kept_clear_all_over(solid):
    ends, space = np.array([[-2, -1, 0.8], [2, 1, 1.2]]), Airspace(BOX)
    shares = np.random.default_rng(0).random((2000, 3 if solid else 1))
    visited = ends[0] + shares * (ends[1] - ends[0])
    found = plan(FLOOR, Target.region(ends) if solid else Target.path(ends), 2, space)
    everywhere = np.broadcast_to(found.positions, (2000, 2, 3))
    assert rooms.margins(space, everywhere, visited).min() >= 0

    def mean_log_det(places):
        return np.linalg.slogdet(rooms.gram(np.vstack([FLOOR, places]), visited))[1].mean()

    for_one_end = plan(FLOOR, ends[0], 2, space).positions
    assert mean_log_det(found.positions) > mean_log_det(for_one_end)


def test_only_a_sliver_of_the_box_is_enough():
    space = Airspace(((-1, -1, 0), (1, 1, 2)), standoff=1.72, downwash=0)
    assert rooms.margins(space, plan(FLOOR, (0, 0, 1), 2, space).positions, (0, 0, 1)).min() >= 0


def test_a_layout_in_the_agents_plane_is_judged_blind_along_z():
    with pytest.warns(CfuwbWarning, match="nothing fixes z"):
        found = plan(FLOOR, (1, 0, 0), 0)
    assert found.det == found.det_fixed == 0
    assert np.isfinite(found.error).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("space", "count", "named"),
    [
        ({"standoff": 6}, 1, "for standoff 6 m$"),
        ({"downwash": 5}, 1, "for downwash 5 m$"),
        ({"separation": 9}, 2, "for separation 9 m$"),
        ({"standoff": 6, "downwash": 5}, 1, "for standoff 6 m, nor for downwash 5 m$"),
        ({"keep_out": [((-4, -4, 0), (4, 4, 3))]}, 1, "for the keep-outs$"),
        ({"standoff": 4.6, "keep_out": [((-4, -4, 0), (0, 4, 3))]}, 1, "4.6 m with the keep-outs"),
    ],
)
def test_no_feasible_place_names_the_constraint(space, count, named):
    with pytest.raises(CfuwbError, match=f"no feasible place.*{named}"):
        plan(FLOOR, AGENT, count, Airspace(BOX, **space))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Airspace(((0, 0, 2), (1, 1, 1))), "box is empty: z runs from 2 to 1"),
        (lambda: Airspace(((0, 0, 0), (1, np.nan, 1))), r"box must be finite.*\(1, nan, 1\)"),
        (lambda: Airspace(BOX, standoff=np.nan), "standoff .* not nan"),
        (lambda: Airspace(BOX, [BOX] * 17), "keep-outs .* 16, not 17"),
        (lambda: plan(FLOOR, (0, np.inf, 1)), "agent must be finite"),
        (lambda: plan(FLOOR, FLOOR[1]), r"anchor at \(3, -3, 0\) is on the agent"),
        (lambda: plan(FLOOR[:1], AGENT), "too few anchors for a fix: 1 fixed and 1 mobile"),
        (lambda: plan(FLOOR[:2], AGENT, offset=True), "at least 4"),
        (lambda: plan(FLOOR, AGENT, max_range=2), "0 fixed within max_range"),
        (lambda: plan(FLOOR, AGENT, 33), "0 to 32, not 33"),
        (lambda: plan(FLOOR, AGENT, noise=[1, 2]), "one for each of the 5"),
        (lambda: plan(FLOOR, AGENT, criterion="trase"), "did you mean trace"),
    ],
)
def test_bad_input_is_named(attempt, message):
    with pytest.raises(CfuwbError, match=message):
        attempt()


def test_violations_name_each_broken_constraint_once():
    space = Airspace(BOX, [((1, 1, 0), (2, 2, 1))])
    assert space.violations([[2, -2, 1]], AGENT) == []
    assert space.violations([[0.5, 0.1, 2.6], [1.5, 1.5, 0.9], [1.5, 1.9, 1.1]], AGENT) == [
        "mobile anchor 0 at (0.5, 0.1, 2.6) is 0.1 m outside the box",
        "mobile anchor 0 at (0.5, 0.1, 2.6) is 0.2 m too near the agent for downwash 0.3 m",
        "mobile anchor 1 at (1.5, 1.5, 0.9) is 0.1 m inside a keep-out",
        "mobile anchor 2 at (1.5, 1.9, 1.1) is 0.0528 m too near mobile anchor 1 "
        "for separation 0.5 m",
    ]


@pytest.mark.parametrize("agent", [(0.5, -1, 1), (9, 2, 1)])
def test_the_error_for_tdoa_is_that_of_a_fix_from_correlated_differences(agent):
    fixed = np.array([(-3, -3, 0), (3, -3, 3), (3, 3, 0), (-3, 3, 3), (0, -3, 0), (0, 3, 2.5)])
    noise = np.array([0.1, 0.2, 0.1, 0.15, 0.1, 0.3])
    bearings = (agent - fixed) / np.linalg.norm(agent - fixed, axis=1, keepdims=True)
    pairs = np.diff(np.eye(len(fixed)), axis=0)
    slopes, covariance = pairs @ bearings, pairs * noise**2 @ pairs.T
    expected = np.sqrt(np.linalg.inv(slopes.T @ np.linalg.solve(covariance, slopes)).diagonal())
    result = plan(fixed, agent, 0, noise=noise, tdoa=True)
    np.testing.assert_allclose(result.error, expected, rtol=2e-3)
    assert result.det == pytest.approx(np.linalg.det(np.cov(bearings.T, ddof=5)), rel=2e-3)
    assert (result.error >= plan(fixed, agent, 0, noise=noise).error).all()
