"""The path that the agent is asked to fly."""

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.scenario import Agent, Scenario

Motion = tuple[Floats, Floats, Floats]  # position, velocity and acceleration, a row for each time


def _minimum_jerk(start: Floats, leg: Floats, s: Floats, duration: Floats | float) -> Motion:
    return (
        start + leg * s**3 * (10 - 15 * s + 6 * s**2),
        leg * 30 * s**2 * (1 - s) ** 2 / duration,
        leg * 60 * s * (1 - s) * (1 - 2 * s) / duration**2,
    )


def _rounds(agent: Agent, t: Floats) -> Motion:
    starts = np.array(agent.waypoints, dtype=np.float64)
    legs = np.roll(starts, -1, axis=0) - starts
    durations = np.maximum(np.linalg.norm(legs, axis=1) / agent.speed, 1e-3)
    ends = np.cumsum(durations)
    within = np.mod(t, ends[-1])
    leg = np.searchsorted(ends[:-1], within, side="right")
    duration = durations[leg, None]
    s = 1 - (ends[leg] - within)[:, None] / duration
    return _minimum_jerk(starts[leg], legs[leg], s, duration)


def setpoints(scenario: Scenario, t: Floats) -> tuple[Motion, Floats]:
    """The take-off, then the waypoints round and round; and the share of the climb still to go."""
    motion = _rounds(scenario.agent, np.maximum(t - scenario.airborne, 0))
    if not (take_off := scenario.take_off):
        return motion, np.zeros(len(t))
    s = np.clip((t - take_off.rest) / take_off.climb, 0, 1)
    to_go = _minimum_jerk(np.ones(1), -np.ones(1), s, take_off.climb)
    height = scenario.agent.waypoints[0][2] - scenario.floor
    for planned, share in zip(motion, to_go, strict=True):
        planned[:, 2] -= height * share
    return motion, to_go[0]
