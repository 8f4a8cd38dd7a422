from types import SimpleNamespace

import numpy as np
import pytest
from support import rooms

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.planner import plan
from crazyflie_uwb.planning.steering import LAWS, SteeringLaw

FLOOR = np.array([[-3, -3, 0], [3, -3, 0], [3, 3, 0], [-3, 3, 0]], float)
BOX = ((-3, -3, 0.3), (3, 3, 2.5))
AGENT = np.array([0.0, 0, 1])
REAL = {"lag": 0.3, "latency_steps": 2}


def flown(law, start, sight, seconds, **vehicle):
    return np.array(list(rooms.chase(law, start, sight, seconds, **vehicle)))


def good_det(room):
    return 0.9 * plan(room.fixed, room.agent, len(room.start), room.airspace).det


def test_it_reaches_a_good_place_from_every_start_nearly_as_soon_as_a_straight_flight():
    ratios = []
    for seed, room in enumerate(map(rooms.random_room, range(18))):
        seconds, way = rooms.time_to_reach(room, good := good_det(room))
        assert seconds < 30, f"room {seed}"
        if seed < 5:
            ratios.append(
                seconds / rooms.straight_time(min(way, rooms.nearest_place(room, good, 40)))
            )
    assert np.median(ratios) < 1.3


@pytest.mark.parametrize(
    ("fixed", "start"),
    [(FLOOR + AGENT, [[2, 1, 1]]), ([[3, 0, 1], [0, 3, 1], [0, 0, 3], [0, -3, 1]], [[0, 2, 1]])],
    ids=["in one plane", "at a stationary point"],
)
def test_it_leaves_where_the_papers_law_stalls(fixed, start):
    room = rooms.Room(np.array(fixed, float), AGENT, np.array(start, float), Airspace(BOX))
    assert rooms.time_to_reach(room, good_det(room), "paper", seconds=10)[0] == np.inf
    assert rooms.time_to_reach(room, good_det(room), "planner")[0] < 6


@pytest.mark.parametrize(
    "walls",
    [
        [((1, -3, 0), (1.2, 2, 3))],
        [((1, -3, 0), (1.2, 3, 1.8)), ((1, -3, 0), (1.2, 1, 3)), ((1, 2, 0), (1.2, 3, 3))],
    ],
    ids=["a door", "a window"],
)
def test_it_finds_its_way_through_a_wall(walls):
    room = rooms.Room(FLOOR, AGENT, np.array([[2.5, -2, 0.5]]), Airspace(BOX, walls))
    path = flown(SteeringLaw(FLOOR, 1, room.airspace), room.start, lambda _: [AGENT], 25, **REAL)
    assert rooms.margins(room.airspace, path, AGENT).min() >= 0
    assert rooms.det(room, path[-1]) > good_det(room)


def test_shut_in_it_takes_the_best_place_on_its_own_side():
    shut = Airspace(BOX, [((1, -4, 0), (1.2, 4, 3))])
    own_side = rooms.Room(FLOOR, AGENT, np.ones((1, 3)), Airspace(((1.2, -3, 0.3), BOX[1])))
    path = flown(SteeringLaw(FLOOR, 1, shut, lag=0), [[2.5, -2, 0.5]], lambda _: [AGENT], 15)
    assert rooms.det(own_side, path[-1]) > good_det(own_side)


@pytest.mark.parametrize("seed", [*range(3), 856, 937, 10778])  # a chase, a near start, a wall
def test_constraints_hold_on_the_true_positions_in_closed_loop(seed):
    assert rooms.least_margin(rooms.random_scenario(seed), seed) >= 0


@pytest.mark.parametrize("law", LAWS)
def test_both_laws_keep_their_limits_and_make_way_for_an_agent_that_flies_at_them(law):
    space, start = Airspace(BOX), [[0, 0.05, 1], [1.5, -0.05, 1.1], [0, 1, 1]]

    def sight(t):
        return (-2 + 0.3 * t, 0, 1), (0.3, 0, 0), 0.03

    path = flown(SteeringLaw(FLOOR, 3, space, law, gain=0.05), start, sight, 14, **REAL)
    agent = np.array([sight(step * rooms.STEP)[0] for step in range(len(path))])
    assert rooms.margins(space, path, agent).min() >= 0
    assert rooms.length(np.diff(path, axis=0)).max() <= 0.5001 * rooms.STEP
    assert rooms.length(np.diff(path, 2, axis=0)).max() <= 2.001 * rooms.STEP**2


def test_an_escape_from_the_agent_comes_before_the_way_to_the_goal():
    law, place = SteeringLaw(FLOOR, 1, Airspace(BOX)), [[0.7, 0, 1]]
    for _ in range(50):
        command = law.step(place, AGENT, velocity=(0.5, 0, 0), sd=0.05)
    assert command[0] == pytest.approx([0.5, 0, 0], abs=0.01)


def test_it_follows_a_moving_agent():
    def sight(t):
        return (-2 + 0.2 * t, 0, 1), (0.2, 0, 0)

    path = flown(SteeringLaw(FLOOR, 1, Airspace(BOX)), [[-2, 1, 1]], sight, 20, **REAL)
    for t in 8, 12, 16:
        room = rooms.Room(FLOOR, np.array(sight(t)[0]), path[0], Airspace(BOX))
        assert rooms.det(room, path[round(t / rooms.STEP)]) > good_det(room)


def test_it_comes_to_rest_on_a_noisy_estimate():
    rng = np.random.default_rng(0)

    def sight(_):
        return rng.normal(AGENT, 0.1), rng.normal(0, 0.1, 3), 0.1

    path = flown(SteeringLaw(FLOOR, 2, Airspace(BOX)), [[2, 1, 1], [-2, 1, 1]], sight, 40, **REAL)
    assert rooms.length(np.diff(path[1000:], axis=0)).sum(axis=0).max() < 0.2


def test_the_agents_wobble_does_not_send_it_from_side_to_side():
    """Both sides of this narrow room are as good, but the agent squeezes each in turn."""
    fixed, narrow = FLOOR * (0.25, 1, 1), Airspace(((-1, -3, 0.3), (1, 3, 2)))

    def sight(t):
        return (0.2 * np.sin(1.5 * t), 0, 1), (0.3 * np.cos(1.5 * t), 0, 0), 0.08

    path = flown(SteeringLaw(fixed, 1, narrow), [[0.5, 2, 0.5]], sight, 40, **REAL)
    assert (path[400:, 0, 0] > 0.6).all()


@pytest.mark.parametrize("lost", [{"valid": False}, {"sd": np.nan}, {"velocity": 1e39}])
@pytest.mark.parametrize("law", LAWS)
def test_without_a_valid_estimate_it_brakes_holds_and_then_goes_on(law, lost):
    steering, place = SteeringLaw(FLOOR, 1, Airspace(BOX), law), [[2, 1, 1.5]]

    def speed_after_steps(**estimate):
        return [np.linalg.norm(steering.step(place, AGENT, **estimate)) for _ in range(14)][-1]

    assert speed_after_steps() > 0.3
    assert speed_after_steps(**lost) == 0
    assert speed_after_steps() > 0.3


@pytest.mark.parametrize("law", LAWS)
def test_anchors_that_start_against_the_rules_are_led_out(law):
    space = Airspace(BOX, [((1, 1, -1), (2, 2, 2))])
    start = [[0, 0, 1], [1.5, 1.4, 0], [-2, 0, 0], [-2, 0, 0]]
    path = flown(SteeringLaw(FLOOR, 4, space, law), start, lambda _: [AGENT], 8, **REAL)
    assert rooms.margins(space, path[-1], AGENT).min() >= 0


def test_it_stands_in_for_an_anchor_that_is_no_longer_heard():
    fixed = AGENT + np.array([[3, 0, 0], [0, 3, 0], [0, -3, 0], [0, 0, 2], [0, 0, -1], [-3, 0, 0]])
    heard = [True, False, False, True, True, True]
    law = SteeringLaw(fixed, 1, Airspace(BOX), lag=0)
    path = flown(law, [[2, 0, 1]], lambda _: [AGENT, 0, 0, True, 0.02, heard], 8)
    out = path[-1, 0] - AGENT
    assert abs(out[1]) > 0.99 * np.linalg.norm(out)


def test_bad_set_up_is_named():
    with pytest.raises(CfuwbError, match=r"max_speed .* not nan"):
        SteeringLaw(FLOOR, 1, Airspace(BOX), max_speed=np.nan)
    with pytest.raises(CfuwbError, match=r"shape \(2, 3\)"):
        SteeringLaw(FLOOR, 2, Airspace(BOX)).step([[1, 1, 1]], AGENT)


@pytest.mark.parametrize(("width", "kind"), [(4, "ours"), (0.2, "cornered")])
def test_the_judge_tells_a_breach_from_which_there_was_no_escape(width, kind):
    """The agent flies slowly at an anchor that hangs still, at the end of a room or of a pipe."""
    box = Airspace(((0, -width / 2, 1), (5, width / 2, 1 + width)))
    path = np.linspace((1.4, 0, 1.1), (0.1, 0, 1.1), 300)
    still = np.tile((0.1, 0, 1.1), (300, 1, 1))
    scenario = SimpleNamespace(anchors=[], airspace=box, steering=SimpleNamespace(max_speed=0.5))
    flight = SimpleNamespace(agent=path, anchors=still, phases=np.zeros((300, 1)))
    assert list(rooms.breaches(scenario, flight)) == [kind]
