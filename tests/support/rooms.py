"""Random rooms, and judges of the planner in float64 NumPy that share no code with it."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.optimize import differential_evolution

from crazyflie_uwb.core.steering import Phase
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.steering import SteeringLaw
from crazyflie_uwb.simulation.flight import fly
from crazyflie_uwb.simulation.scenario import MOST_HYBRID, Scenario
from crazyflie_uwb.simulation.sensors import draw_errors

STEP = 0.02  # s


@dataclass(frozen=True)
class Room:
    fixed: np.ndarray
    agent: np.ndarray
    start: np.ndarray  # of the mobile anchors
    airspace: Airspace


def length(vectors):
    return np.sqrt(np.square(vectors).sum(axis=-1))


def margins(airspace, mobile, agent):
    """Each constraint's margin along the last axis, for mobile (..., K, 3) and agent (..., 3)."""
    low, high = np.array(airspace.box)
    found = [(mobile - low).min(axis=-1), (high - mobile).min(axis=-1)]
    for low, high in np.array(airspace.keep_out):
        found.append(np.maximum(low - mobile, mobile - high).max(axis=-1))
    one, other = np.array(list(combinations(range(mobile.shape[-2]), 2)), int).reshape(-1, 2).T
    to_agent = mobile - np.asarray(agent)[..., None, :]
    between = mobile[..., one, :] - mobile[..., other, :]
    for gaps, least in (to_agent, airspace.standoff), (between, airspace.separation):
        found += [length(gaps) - least, length(gaps[..., :2]) - airspace.downwash]
    return np.concatenate(found, axis=-1)


def gram(anchors, agent):
    bearings = anchors - np.asarray(agent)[..., None, :]
    bearings = bearings / np.maximum(length(bearings), 1e-12)[..., None]
    return np.swapaxes(bearings, -1, -2) @ bearings


def det(room, mobile):
    return np.linalg.det(gram(room.fixed, room.agent) + gram(mobile, room.agent))


def random_room(seed, fixed_counts=(2, 5)):
    """Every third has the agent and all anchors in one plane, and every third its fixed anchors
    on the floor. There are up to two keep-outs, some from floor to ceiling."""
    rng = np.random.default_rng(seed)
    size = rng.uniform([3, 3, 2], [10, 10, 4])
    agent = rng.uniform(0.2, 0.8, 3) * size
    fixed = rng.uniform(0, size, (rng.integers(*fixed_counts, endpoint=True), 3))
    count, keep_outs = rng.integers(1, 4), rng.integers(0, 3)
    if seed % 3 < 2:
        fixed[:, 2] = (agent[2], 0)[seed % 3]
    keep_out = []
    while len(keep_out) < keep_outs:
        corner = rng.uniform(0, 0.8 * size) * (1, 1, 0)
        far = corner + rng.uniform([0.3, 0.3, 0.5], [2, 2, 1.5 * size[2]])
        if np.maximum(corner - agent, agent - far).max() > 0.3:
            keep_out.append((corner, far))
    airspace = Airspace(((0, 0, 0), size), keep_out, *rng.uniform([0.3, 0.3, 0.1], [1, 1, 0.5]))
    while True:
        start = rng.uniform(0, size, (count, 3))
        if seed % 3 == 0:
            start[:, 2] = agent[2]
        if margins(airspace, start, agent).min() > 0.1:
            return Room(fixed, agent, start, airspace)


def global_search(room, cost, generations, seed=0):
    """The least `cost` of places (..., K, 3) that keep the constraints: differential evolution."""
    count = len(room.start)

    def fined(x):
        mobile = x.T.reshape(-1, count, 3)
        breach = np.maximum(-margins(room.airspace, mobile, room.agent), 0).sum(axis=-1)
        return np.where(breach > 0, 1e4 + breach, cost(mobile))

    bounds = np.tile(np.transpose(room.airspace.box), (count, 1))
    return differential_evolution(
        fined,
        bounds,
        strategy="randtobest1bin",
        maxiter=generations,
        popsize=20,
        recombination=0.9,
        seed=seed,
        vectorized=True,
        updating="deferred",
        polish=False,
        tol=0,
        atol=-1,  # so that it runs every generation
    ).fun


def best_det(room, generations=400, restarts=3):
    searches = (
        global_search(room, lambda m: -det(room, m), generations, s) for s in range(restarts)
    )
    return -min(searches)


def nearest_place(room, least_det, generations=120):
    """The longest straight flight among the anchors, to the nearest places with this det."""

    def flight(mobile):
        short = np.maximum(1 - det(room, mobile) / least_det, 0)
        return length(mobile - room.start).max(axis=-1) + 100 * short

    return min(global_search(room, flight, generations, seed) for seed in range(2))


def straight_time(distance, speed=0.5, acceleration=2.0):
    """From rest, and with no need to stop there."""
    if distance < speed**2 / (2 * acceleration):
        return np.sqrt(2 * distance / acceleration)
    return distance / speed + speed / (2 * acceleration)


def chase(law, start, sight, seconds, lag=0.0, latency_steps=0):
    """Yields the anchors' places after each step of 20 ms. `sight(t)` gives the law its view of
    the agent, as the arguments of `step` after the first."""
    places = np.array(start, float)
    velocity, under_way = np.zeros_like(places), [np.zeros_like(places)] * latency_steps
    for step in range(round(seconds / STEP)):
        under_way.append(law.step(places, *sight(step * STEP)))
        velocity += (under_way.pop(0) - velocity) * STEP / (lag + STEP)
        places = places + velocity * STEP
        yield places


def time_to_reach(room, least_det, law="planner", seconds=60):
    """With a perfect estimate of an agent at rest: the time, and the longest flight as the crow
    flies. Both are infinite if it never gets there."""
    steering = SteeringLaw(room.fixed, len(room.start), room.airspace, law, lag=0)
    for step, places in enumerate(chase(steering, room.start, lambda _: [room.agent], seconds)):
        if det(room, places) >= least_det:
            return (step + 1) * STEP, length(places - room.start).max()
    return np.inf, np.inf


def random_scenario(seed, duration=20):
    """The agent tours a random room on its own estimate, from ranges with real flights' errors,
    at up to the anchors' top speed. In every other room the anchors lag as real vehicles do."""
    room, rng = random_room(seed, fixed_counts=(4, 8)), np.random.default_rng([seed, 1])
    size = np.array(room.airspace.box[1])
    corners = rng.permutation([(0, 0), (0, 1), (1, 0), (1, 1)])
    room.fixed[:4, :2] = corners * size[:2]
    if seed % 3 == 0:
        room.fixed[:, 2] = rng.choice([0, size[2]], len(room.fixed))
    tour = [room.agent, *(rng.uniform(0.2, 0.8, (2, 3)) * size)]
    errors = {"offset": -0.3, "correlated_noise": 0.08, "correlation_time": 0.4}
    return Scenario(
        duration=duration,
        anchors=room.fixed.tolist(),
        mobile_anchors=room.start.tolist(),
        agent={"waypoints": np.array(tour).tolist(), "speed": rng.uniform(0.05, 0.5 / 1.875)},
        ranges={"noise": 0.06, "outlier_share": 0.01, **errors},
        airspace=room.airspace,
        steering={"lag": 0.35 * (seed % 2)},
    )


def without_mocap(scenario):
    """With no more anchors than the hybrid route takes."""
    kept = scenario.anchors[: MOST_HYBRID - len(scenario.mobile_anchors)]
    return scenario.model_copy(update={"anchors": kept}).without_mocap()


def flown(scenario, seed, law="planner"):
    errors = draw_errors(scenario, np.random.default_rng(seed))
    return fly(scenario, errors, law and scenario.steering_law(law))


def flight_margins(scenario, flight):
    """Each mobile anchor's least margin at each steering step, on the true positions."""
    mobile, airspace = flight.anchors[:, len(scenario.anchors) :], scenario.airspace
    count, least = mobile.shape[1], []
    for k in range(count):
        found = [margins(airspace, mobile[:, [k]], flight.agent).min(axis=-1)]
        for gaps in (mobile[:, k] - mobile[:, other] for other in range(count) if other != k):
            found += [length(gaps) - airspace.separation, length(gaps[:, :2]) - airspace.downwash]
        least.append(np.min(found, axis=0))
    return np.transpose(least)


def least_margin(scenario, seed, law="planner"):
    return flight_margins(scenario, flown(scenario, seed, law)).min()


def could_escape(scenario, flight, k, row, notice=2.0, cell=0.05):
    """Whether anchor `k` had any way to keep its constraints from `notice` seconds before steering
    step `row` until a second after it. It is granted the agent's true future, no inertia and no
    other mobile anchor, and is held only to its top speed."""
    stride = round(2 * cell / scenario.steering.max_speed / STEP)
    rows = np.arange(max(row - round(notice / STEP), 0), row + round(1 / STEP), stride)
    rows = rows[rows < len(flight.agent)]
    half = 2 * len(rows)
    offsets = np.moveaxis(np.indices((2 * half + 1,) * 3), 0, -1) - half
    grid = flight.anchors[rows[0], len(scenario.anchors) + k] + cell * offsets
    ball = length(np.moveaxis(np.indices((5, 5, 5)), 0, -1) - 2) <= 2.25
    reached = length(offsets) == 0
    for agent in flight.agent[rows[1:]]:
        reached = binary_dilation(reached, ball)
        reached[reached] = margins(scenario.airspace, grid[reached][:, None], agent).min(-1) >= 0
    return bool(reached.any())


def breaches(scenario, flight):
    """The worst margin of each kind of breach in this flight, by its name."""
    each, found = flight_margins(scenario, flight), {}
    phases = flight.phases[:, len(scenario.anchors) :]
    aloft = np.isin(phases, (Phase.FLYING, Phase.LIFTING))
    for k, own in enumerate(each.T):
        if len(rows := np.flatnonzero(aloft[:, k] & (own < 0))):
            kind = "ours" if could_escape(scenario, flight, k, rows[0]) else "cornered"
            found[kind] = min(own[rows].min(), found.get(kind, 0))
        if len(rows := np.flatnonzero((phases[:, k] == Phase.STANDING) & (own < 0))):
            found["standing"] = min(own[rows].min(), found.get("standing", 0))
    return found
