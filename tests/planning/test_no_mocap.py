"""Planning and steering for mobile anchors that find their own position, and that perch."""

import json
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from crazyflie_uwb import Airspace, CfuwbError, SteeringLaw, Target, plan, write_anchors
from crazyflie_uwb.core.steering import Hindrance, Phase

FLOOR = np.array([(-3, -3, 0.1), (3, -3, 0.1), (3, 3, 0.1), (-3, 3, 0.1)])
PAPER = np.array([(0.75, 3, 0), (-0.75, 3, 0), (-0.75, -3, 0), (0.75, -3, 0)])
ROOM = Airspace([(-3, -3, 0.3), (3, 3, 2.8)])
AGENT, START = np.array([0, 0, 1.0]), np.array([[2.5, 0, 0.4]])


def bearings(place, anchors):
    return (place - anchors) / np.linalg.norm(place - anchors, axis=1, keepdims=True)


def test_the_error_is_the_agents_part_of_the_joint_covariance():
    result = plan(FLOOR, AGENT, 1, ROOM, mocap=False)
    anchor, nothing = result.positions[0], np.zeros((4, 3))
    between = bearings(AGENT, result.positions)
    # The anchor's own ranges count half.
    rows = np.block(
        [
            [bearings(AGENT, FLOOR), nothing],
            [nothing, bearings(anchor, FLOOR) / np.sqrt(2)],
            [between, -between],
        ]
    )
    joint = 0.1 * np.sqrt(np.linalg.inv(rows.T @ rows).diagonal())
    assert result.error == approx(joint[:3], rel=2e-3)
    own = bearings(anchor, FLOOR)
    assert result.after.own_errors()[0] == approx(
        0.1 * np.sqrt(np.linalg.inv(own.T @ own).diagonal()), rel=2e-3
    )


def test_it_keeps_out_of_places_where_the_anchor_would_be_lost():
    hall = Airspace([(-3, -3, 0), (3, 3, 3)], downwash=0)
    level = FLOOR + (0, 0, 0.9)  # noqa: RUF005
    for agent in (0, 0, 2.9), (2, 1, 2.5):
        own = plan(level, agent, 2, hall, mocap=False).after.own_errors()
        assert np.linalg.norm(own, axis=1).max() < 0.35


@pytest.mark.parametrize(
    ("fixed", "start", "moves"),
    [(FLOOR, START, True), (FLOOR, [(0.5, 0, 2.6)], False), (PAPER, [(0.5, 2, 0)], False)],
)
def test_an_anchor_leaves_its_measured_place_only_for_a_clear_gain(fixed, start, moves):
    result = plan(fixed, AGENT, 1, ROOM, mocap=False, starts=start)
    staying = np.linalg.norm(result.staying.errors([AGENT]))
    assert result.moves == (moves,)
    assert np.array_equal(result.positions, start) != moves
    assert np.linalg.norm(result.error) <= (0.9 if moves else 1) * staying


@pytest.mark.parametrize("seed", range(5))
def test_the_best_perches_are_chosen(seed):
    perches = np.random.default_rng(seed).uniform((-2.5, -2.5, 0), (2.5, 2.5, 2), (7, 3))
    path = Target.path([(-1, 0, 1), (1, 1, 1)])
    each = [plan(FLOOR, path, 2, ROOM, perches=list(two)).det for two in combinations(perches, 2)]
    assert plan(FLOOR, path, 2, ROOM, perches=perches).det >= 0.98 * max(each)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"perches": [(0, 2, 2.5)]}, r"perch at \(0, 2, 2.5\) cannot be reached"),
        ({"perches": []}, "number of perches"),
        ({"starts": [(0, 0, 0)] * 2}, "2 starts were given for 1"),
        ({"fixed": FLOOR[:2]}, "needs 3 fixed ones"),
    ],
)
def test_a_mistake_is_named(options, message):
    with pytest.raises(CfuwbError, match=message):
        plan(**{"fixed": FLOOR, "target": AGENT, "airspace": ROOM, "mocap": False} | options)


def fly(law, places, seconds, **own):
    """Anchors that do as they are told, above a floor."""
    places = np.array(places, float)
    for _ in range(round(seconds / 0.02)):
        places += 0.02 * law.step(places, AGENT, sd=0.03, **own)
        places[:, 2] = places[:, 2].clip(min=0)
    return places


@pytest.mark.parametrize("doubt", [{"own_valid": False}, {"own_settled": False}])
def test_an_anchor_that_is_unsure_neither_takes_off_nor_flies_on_and_then_lands(doubt):
    law = SteeringLaw(FLOOR, 1, ROOM, starts=START, lag=0)
    assert (fly(law, START, 5, **doubt) == START).all()
    assert law.phases == [Phase.STANDING] and law.gains[0] > 0.15
    assert law.hindrances == [Hindrance.UNSURE]
    aloft = fly(law, START, 4)
    assert law.phases == [Phase.FLYING]
    braked = fly(law, aloft, 0.5, own_sd=np.nan)
    assert fly(law, braked, 1, **doubt) == approx(braked)
    arrived = fly(law, braked, 10)
    assert arrived[0, 2] > 2.5
    assert fly(law, arrived, 14, **doubt)[0] == approx((*arrived[0, :2], 0), abs=0.02)
    assert (law.phases, law.hindrances) == ([Phase.PERCHED], [Hindrance.UNSURE])


@pytest.mark.parametrize(
    ("fixed", "start", "hindrance"),
    [
        (np.add(FLOOR, (0, 0, 1.1)), (2, 0, 0.5), Hindrance.NO_WAY),
        (FLOOR, (2.95, 0, 0), Hindrance.NO_WAY),
        (np.vstack([FLOOR, (1, 1, 2.9), (-1, -1, 2.9)]), (2, 0, 0), Hindrance.NO_GAIN),
    ],
)
def test_an_anchor_that_stays_says_why(fixed, start, hindrance):
    law = SteeringLaw(fixed, 1, ROOM, starts=[start], lag=0)
    assert (fly(law, [start], 4) == start).all() and law.hindrances == [hindrance]


def test_an_anchor_does_not_take_off_under_the_agent():
    law = SteeringLaw(FLOOR, 1, ROOM, "paper", starts=[(0.2, 0.2, 0)], lag=0)
    assert fly(law, [(0.2, 0.2, 0)], 4)[0, 2] == 0 and law.hindrances == [Hindrance.CROWDED]


def test_margins_grow_with_the_anchors_own_deviation():
    for sd in 0.02, 0.1:
        law = SteeringLaw(FLOOR, 1, ROOM, starts=START, lag=0)
        ((x, y, z),) = fly(law, START, 15, own_sd=sd)
        assert 3.5 * sd < 2.8 - z < 3.5 * sd + 0.15
        assert np.hypot(x, y) > 0.3 + 3.85 * np.hypot(sd, 0.03)


def test_an_anchor_flies_to_its_perch_and_lands_while_another_stays():
    starts = [(2.5, 0, 0), (-2, 1, 0)]
    law = SteeringLaw(FLOOR, 2, ROOM, starts=starts, perches=[(-2, -1, 0), None], lag=0)
    assert fly(law, starts, 30) == approx(np.array([(-2, -1, 0), starts[1]]), abs=0.02)
    assert law.phases == [Phase.PERCHED, Phase.STANDING]


def test_the_command_says_why_an_anchor_stays(cfuwb, tmp_path):
    write_anchors(tmp_path / "anchors.yaml", dict(enumerate(PAPER)))
    words = "plan", "anchors.yaml", "--no-mocap", "--start", "0.5,2,0"
    assert "Anchor 4 stays at its measured start: " in cfuwb(*words).stdout
    result = json.loads(cfuwb(*words, "--json").stdout)
    assert result["moves"] == [False] and result["error"] == result["error_staying"]
