"""The planner and the live law, against judges in NumPy that share no code with them.

Name the parts to run, or none for all. Rooms are seeded, and times are CPU time.
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.planner import plan
from crazyflie_uwb.planning.steering import LAWS, SteeringLaw
from crazyflie_uwb.simulation.flight import fly
from crazyflie_uwb.simulation.scenario import Scenario, load_scenario
from crazyflie_uwb.simulation.sensors import draw_errors
from crazyflie_uwb.simulation.statistics import change_percent, mean_interval
from crazyflie_uwb.simulation.study import score_flight, simulate

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from support import rooms

PRACTICAL = ("corridor", "floor", "dying-anchor", "two-mobile")
FIRST_UNTUNED_SEED = 40_000  # the guard was developed on rooms below it


def timed(job: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    started = time.process_time()
    return job(*arguments), time.process_time() - started


def planned_det(room: rooms.Room) -> float:
    places = plan(room.fixed, room.agent, len(room.start), room.airspace).positions
    if rooms.margins(room.airspace, places, room.agent).min() < 0:
        sys.exit("a plan breaks a constraint")
    return float(rooms.det(room, places))


def quality(count: int = 100) -> None:
    """`plan` against three runs of differential evolution, of 400 generations each."""
    shares, times = [], []
    for room in map(rooms.random_room, range(count)):
        (ours, our_time), (best, its_time) = timed(planned_det, room), timed(rooms.best_det, room)
        shares.append(ours / best)
        if len(room.start) == 3:
            times.append((our_time, its_time))
    print(f"{count} rooms: {min(shares):.2%} to {max(shares):.2%} of the long search's determinant")
    ours, its = np.transpose(times)
    print(
        f"3 anchors, {len(ours)} rooms: {1000 * ours.mean():.0f} ms against {its.mean():.2f} s, "
        f"{ours.sum() / its.sum():.3f} of its time, and {max(ours / its):.3f} at worst"
    )


def reach(count: int = 100) -> None:
    """The time to 90% of the best determinant, over that of the shortest straight flight."""
    ratios: dict[str, list[float]] = {law: [] for law in LAWS}
    for room in map(rooms.random_room, range(count)):
        good = 0.9 * planned_det(room)
        if rooms.det(room, room.start) < good:
            flights = {law: rooms.time_to_reach(room, good, law) for law in LAWS}
            nearest = min(rooms.nearest_place(room, good), *(way for _, way in flights.values()))
            for law, (seconds, _) in flights.items():
                ratios[law].append(seconds / rooms.straight_time(nearest))
    for law, found in ratios.items():
        median, slow = np.quantile(found, [0.5, 0.9], method="higher")
        print(
            f"{law}: arrives within 60 s from {np.isfinite(found).sum()} of {len(found)} starts; "
            f"median {median:.2f} times the straight flight, 90th percentile {slow:.2f}"
        )


def constraints(count: int = 1000) -> None:
    """Closed-loop flights of 20 s, judged on the true positions."""
    seeds = range(FIRST_UNTUNED_SEED, FIRST_UNTUNED_SEED + count)
    margins = {seed: rooms.least_margin(rooms.random_scenario(seed), seed) for seed in seeds}
    broken = {seed: round(float(margin), 3) for seed, margin in margins.items() if margin < 0}
    print(f"{count} runs: {len(broken)} break a constraint {broken or ''}")
    print(f"the least margin is {min(margins.values()):.3f} m")


def step(count: int = 3000) -> None:
    """Eight mobile anchors and 16 fixed, among four keep-outs, around an agent that circles."""
    rng = np.random.default_rng(0)
    pillars = [((x, y, 0), (x + 0.6, y + 0.6, 3)) for x in (-3, 2.4) for y in (-3, 2.4)]
    fixed = rng.uniform((-5, -5, 0), (5, 5, 3), (16, 3))
    law = SteeringLaw(fixed, 8, Airspace(((-5, -5, 0.3), (5, 5, 3)), pillars))
    places, times = np.linspace((-4.5, -4, 0.5), (4.5, -4, 0.5), 8), []
    for angle in 0.15 * rooms.STEP * np.arange(count):
        out, along = np.array(
            [[np.cos(angle), np.sin(angle), 0.6], [-np.sin(angle), np.cos(angle), 0]]
        )
        commands, seconds = timed(law.step, places, rng.normal(2 * out, 0.05), 0.3 * along, 0.05)
        places += rooms.STEP * commands
        times.append(seconds)
    for name, seconds in ("mean", np.mean(times)), ("slowest", max(times)):
        print(f"{name} of {count} steps: {1000 * seconds:.2f} ms, {seconds / 0.02:.1%} of 20 ms")


def planner_error(scenario: Scenario, trial: int) -> float:
    errors = draw_errors(scenario, np.random.default_rng([0, trial]))
    return score_flight(fly(scenario, errors, scenario.steering_law()), scenario)["position_rmse"]


def change(before: np.ndarray, after: np.ndarray) -> str:
    found = change_percent(before, after)
    return f"{found.value:+.1f} ± {found.margin:.1f}%" if found else ""


def accuracy(count: int = 100) -> None:
    """Position RMSE in metres: fixed anchors, the paper's law, the planner, and its changes."""
    for name in PRACTICAL:
        arms = simulate(name, count, workers=1).scores
        errors = {arm: scores["position_rmse"] for arm, scores in arms.items()}
        cells = [f"{i.value:.3f} ± {i.margin:.3f}" for i in map(mean_interval, errors.values())]
        cells += [change(errors[arm], errors["mobile"]) for arm in ("fixed", "paper_law")]
        broken = np.sum(arms["mobile"]["least_margin"] < 0)
        print(f"| `{name}` | {' | '.join(cells)} | the planner breaks a constraint in {broken}")


def offset(count: int = 40) -> None:
    """The change in position RMSE when the criterion allows for the range offset."""
    for name in PRACTICAL:
        plain = load_scenario(name)
        aware = plain.model_copy(
            update={"steering": plain.steering.model_copy(update={"offset": True})}
        )
        errors = np.array([[planner_error(s, i) for i in range(count)] for s in (plain, aware)])
        print(f"{name}, {count} trials: {change(*errors)}")


if __name__ == "__main__":
    parts = {f.__name__: f for f in (quality, reach, constraints, step, accuracy, offset)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--count", type=int, help="of rooms, runs, steps or trials")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()}")
    for part in options.parts or parts:
        print(f"\n{part}: {parts[part].__doc__}", flush=True)
        parts[part](*filter(None, [options.count]))
