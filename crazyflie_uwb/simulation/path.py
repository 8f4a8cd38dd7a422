"""The path that the agent is asked to fly."""

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.scenario import Agent


def setpoints(agent: Agent, t: Floats) -> tuple[Floats, Floats, Floats]:
    """Position, velocity and acceleration at each time: minimum-jerk legs, round and round."""
    starts = np.array(agent.waypoints, dtype=np.float64)
    legs = np.roll(starts, -1, axis=0) - starts
    durations = np.maximum(np.linalg.norm(legs, axis=1) / agent.speed, 1e-3)
    ends = np.cumsum(durations)
    within = np.mod(t, ends[-1])
    leg = np.searchsorted(ends[:-1], within, side="right")
    duration = durations[leg, None]
    s = 1 - (ends[leg] - within)[:, None] / duration
    return (
        starts[leg] + legs[leg] * s**3 * (10 - 15 * s + 6 * s**2),
        legs[leg] * 30 * s**2 * (1 - s) ** 2 / duration,
        legs[leg] * 60 * s * (1 - s) * (1 - 2 * s) / duration**2,
    )
