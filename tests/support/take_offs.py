"""Closed-loop flights from the floor of ordinary rooms, with the stock PID and real errors."""

from itertools import product

import numpy as np

from crazyflie_uwb import load_scenario
from crazyflie_uwb.core.rotation import attitude_errors
from crazyflie_uwb.simulation.flight import fly
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.sensors import draw_errors
from crazyflie_uwb.simulation.study import score_flight

BOX = list(product((-3.5, 3.5), (-3.5, 3.5), (0.15, 3)))
HIGH = [(-3, -3, 2), (0, -3, 2.5), (3, -3, 2.1), (3, 3, 2.4), (0, 3, 2.2), (-3, 3, 2.3)]
LEVEL = [(-3, -2.5, 1.3), (3, -2.5, 1.3), (3, 2.5, 1.3), (-3, 2.5, 1.3)]
FOUR = [(-3, -3, 0.15), (3, 3, 0.15), (-3, 3, 2.5), (3, -3, 2.5)]
SQUARE = [(0, 0, 1.2), (1, 1, 1.4), (-1, 1, 1), (-1, -1, 1.4), (1, -1, 1)]
HEIGHTS = {
    "box": (0.2, 2.5),
    "floor": (0, 0.15),
    "low": (0, 0.8),
    "tripods": (0.6, 1.4),
    "ceiling": (2.2, 2.6),
}
# A room with more reflections than that of scenario tripods.
ROUGH = {"noise": 0.08, "anchor_bias": 0.08, "correlated_noise": 0.08}
FAULT_AT = 14  # s
_LAB = load_scenario("tripods").model_dump()


def lab(anchors, duration, waypoints=((0.3, 0.2, 1),), agent=(), ranges=(), **keys):
    """The vehicle and the errors of scenario tripods, among anchors that all stand still."""
    # A scenario must have a mobile anchor, so it gets one that never answers.
    ranges = _LAB["ranges"] | {"rate": 400 * (1 + 1 / len(anchors)), "outages": []} | dict(ranges)
    ranges["outages"] = [*ranges["outages"], {"anchor": len(anchors), "start": 0}]
    keys |= {
        "anchors": anchors,
        "duration": duration,
        "agent": {"waypoints": waypoints, "speed": 0.6} | dict(agent),
        "ranges": ranges,
    }
    return Scenario.model_validate(_LAB | keys)


def high_anchors():
    return lab(HIGH, 16, ranges=ROUGH)


def level_anchors():
    return lab(LEVEL, 20, [(0, 0, 1.8), (1, 1, 1.8), (-1, 1, 0.8)])


def outage():
    silence = [{"anchor": anchor, "start": FAULT_AT} for anchor in range(len(BOX))]
    return lab(BOX, FAULT_AT + 10, SQUARE, ranges={"outages": silence})


def vertical():
    return lab(BOX, 12, ranges=ROUGH)


def wrong_heading(yaw):
    return lab(BOX, 25, SQUARE, agent={"yaw": yaw})


def one_long(anchor):
    return lab(FOUR, FAULT_AT + 8, ranges={"blockages": [{"anchor": anchor, "start": FAULT_AT}]})


def with_height_sensor(scenario):
    return Scenario.model_validate(scenario.model_dump() | {"flow_deck": {"flow": False}})


def random_room(kind, seed):
    """Four to eight anchors in a ring, at the heights that `kind` names."""
    rng = np.random.default_rng([seed, list(HEIGHTS).index(kind)])
    count, (low, high) = rng.integers(4, 9), HEIGHTS[kind]
    bearing = (2 * np.pi * np.arange(count) + rng.uniform(0, 4, count)) / count
    ring = np.c_[np.cos(bearing), np.sin(bearing)] * rng.uniform(2.5, 4.5, 2)
    heights = np.resize((low, high), count) if kind == "box" else rng.uniform(low, high, count)
    return lab(np.c_[ring, heights].tolist(), 18, SQUARE)


def flown(scenario, seed):
    """The flight, and its scores with the worst of it added."""
    flight = fly(scenario, draw_errors(scenario, np.random.default_rng(seed)), None)
    truth, airborne = flight.truth, flight.t > scenario.take_off.rest
    yaw = np.degrees(np.abs(attitude_errors(flight.estimate["attitude"], truth["attitude"])[1]))
    return flight, score_flight(flight, scenario) | {
        "worst_yaw_deg": yaw[airborne].max(),
        "last_yaw_deg": yaw[-1],
        "top_speed": np.linalg.norm(truth["velocity"], axis=1).max(),
        "top_height": truth["position"][:, 2].max(),
    }
