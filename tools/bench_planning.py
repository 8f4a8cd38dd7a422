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

from crazyflie_uwb.core.steering import Phase
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.planning.planner import plan
from crazyflie_uwb.planning.steering import LAWS, SteeringLaw
from crazyflie_uwb.simulation.flight import fly
from crazyflie_uwb.simulation.scenario import Scenario, built_in_scenarios, load_scenario
from crazyflie_uwb.simulation.sensors import draw_errors
from crazyflie_uwb.simulation.statistics import change_percent, mean_interval
from crazyflie_uwb.simulation.study import score_flight, simulate

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from support import rooms

PRACTICAL = ("corridor", "floor", "dying-anchor", "two-mobile")
FIRST_UNTUNED_SEED = 50_000  # the guard was developed on rooms below it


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


def count_breaches(count: int, prepare: Callable[[Scenario], Scenario]) -> None:
    kinds: dict[str, dict[int, float]] = {"ours": {}, "cornered": {}, "standing": {}}
    flew = gave_up = 0
    for seed in range(FIRST_UNTUNED_SEED, FIRST_UNTUNED_SEED + count):
        flight = rooms.flown(scenario := prepare(rooms.random_scenario(seed)), seed)
        for kind, margin in rooms.breaches(scenario, flight).items():
            kinds[kind][seed] = round(float(margin), 3)
        phases = flight.phases[-1, len(scenario.anchors) :]
        flew += (phases != Phase.STANDING).any()
        gave_up += np.isin(phases, (Phase.LANDING, Phase.PERCHED)).any()
    print(f"{count} runs; an anchor flew in {flew}, and landed early in {gave_up}")
    print(f"{len(kinds['ours'])} break a constraint that could have been kept: {kinds['ours']}")
    print(f"in {len(kinds['cornered'])} the agent left no escape: {kinds['cornered']}")
    print(f"in {len(kinds['standing'])} the agent came too near an anchor that stood")


def constraints(count: int = 1000) -> None:
    """Closed-loop flights of 20 s, judged on the true positions."""
    count_breaches(count, lambda scenario: scenario)


def constraints_alone(count: int = 1000) -> None:
    """The same without motion capture."""
    count_breaches(count, rooms.without_mocap)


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


def scored(scenario: Scenario, count: int, moving: bool = True) -> dict[str, np.ndarray]:
    """One arm of what `simulate` flies with seed 0."""
    rows = []
    for trial in range(count):
        errors = draw_errors(scenario, np.random.default_rng([0, trial]))
        law = scenario.steering_law() if moving else None
        rows.append(score_flight(fly(scenario, errors, law), scenario))
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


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


def alone(count: int = 40) -> None:
    """Position RMSE in metres: fixed anchors, with motion capture, and without it."""
    for name in built_in_scenarios():
        if (scenario := load_scenario(name)).profile != "default":
            continue
        told = scenario.model_copy(update={"mocap": True})
        arms = scored(told, count, False), scored(told, count), scored(told.without_mocap(), count)
        errors, own = [arm["position_rmse"] for arm in arms], arms[-1]
        cells = [*(f"{rmse.mean():.3f}" for rmse in errors), change(errors[0], errors[2])]
        cells += [f"{own['within_3_sigma'].mean():.1%}", f"{own['anchors_flown'].mean():.2f}"]
        usable = ", ".join(f"{arm['usable_share'].mean():.0%}" for arm in arms)
        print(
            f"| `{name}` | {' | '.join(cells)} | anchor's error {own['anchor_rmse'].mean():.3f}; "
            f"constraint broken in {np.sum(own['least_margin'] < 0)}; usable {usable}",
            flush=True,
        )


def offset(count: int = 40) -> None:
    """The change in position RMSE when the criterion allows for the range offset."""
    for name in PRACTICAL:
        plain = load_scenario(name)
        aware = plain.model_copy(
            update={"steering": plain.steering.model_copy(update={"offset": True})}
        )
        errors = (scored(scenario, count)["position_rmse"] for scenario in (plain, aware))
        print(f"{name}, {count} trials: {change(*errors)}")


if __name__ == "__main__":
    jobs = quality, reach, constraints, constraints_alone, step, accuracy, alone, offset
    parts = {job.__name__: job for job in jobs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--count", type=int, help="of rooms, runs, steps or trials")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()}")
    for part in options.parts or parts:
        print(f"\n{part}: {parts[part].__doc__}", flush=True)
        parts[part](*filter(None, [options.count]))
