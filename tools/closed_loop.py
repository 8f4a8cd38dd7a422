"""Measures the estimator in closed loop, from the floor and under the stock PID.

    python tools/closed_loop.py [rooms] [yaw] [tilt] [paper] [replay] [height] [tdoa]
                                [--seed N] [--share 0.1]

`--share` flies only that part of each table's flights.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from crazyflie_uwb import accuracy, load_scenario, replay, simulate
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.statistics import change_percent
from crazyflie_uwb.simulation.study import fly_trial

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from support import take_offs

Seeds = Callable[[int], range]


def scores(scenario: Scenario, seeds: range) -> dict[str, Floats]:
    rows = [take_offs.flown(scenario, seed)[1] for seed in seeds]
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def tally(failed: Floats, seeds: range) -> str:
    first = [seeds[index] for index in np.flatnonzero(failed)[:4]]
    return f"{np.count_nonzero(failed)} of {len(seeds)}" + (f" (seeds {first})" if first else "")


def change(before: Floats, after: Floats) -> str:
    gain = change_percent(before, after)
    return (
        f"{before.mean():.3f} m fixed, {after.mean():.3f} m mobile, "
        f"{gain.value:+.1f} ± {gain.margin:.1f}%; "
        f"better in {(after < before).sum()} of {len(after)}"
    )


def rooms(seeds: Seeds) -> None:
    cases = {
        "anchors at 2.0 to 2.5 m": (take_offs.high_anchors(), "top_height", 1.7),
        "through four level anchors": (take_offs.level_anchors(), "top_height", 2.5),
        "all ranges stop for 10 s": (take_offs.outage(), "top_speed", 2.5),
        "one of four turns 1 m long, low": (take_offs.one_long(0), "grounded", 0),
        "one of four turns 1 m long, high": (take_offs.one_long(2), "grounded", 0),
        "a heading wrong by 90°": (take_offs.wrong_heading(np.pi / 2), "last_yaw_deg", 20),
        "a heading wrong by 180°": (take_offs.wrong_heading(np.pi), "last_yaw_deg", 20),
    }
    for name, (scenario, key, limit) in cases.items():
        found = scores(scenario, chosen := seeds(20))
        print(
            f"{name}: misled for over 0.5 s in {tally(found['misled_time'] > 0.5, chosen)}, "
            f"at most {found['misled_time'].max():.1f} s; median RMSE "
            f"{np.median(found['position_rmse']):.2f} m; valid {found['valid_share'].mean():.0%}; "
            f"{key} over {limit} in {tally(found[key] > limit, chosen)}, "
            f"at most {found[key].max():.1f}"
        )


def yaw(seeds: Seeds) -> None:
    worst = scores(take_offs.vertical(), chosen := seeds(200))["worst_yaw_deg"]
    print(
        f"vertical take-offs: a right heading turned by over 45° in {tally(worst > 45, chosen)}, "
        f"and over 20° in {tally(worst > 20, chosen)}; at most {worst.max():.0f}°"
    )


def tilt(seeds: Seeds) -> None:
    for name, path in ("hover", take_offs.SQUARE[:1]), ("square", take_offs.SQUARE):
        found = scores(take_offs.lab(take_offs.BOX, 30, path), seeds(20))
        print(
            f"{name}, with an accelerometer bias: tilt {found['tilt_rmse_deg'].mean():.2f}°, "
            f"position {found['position_rmse'].mean():.3f} m, "
            f"{found['within_3_sigma'].mean():.1%} within 3σ"
        )


def paper(seeds: Seeds) -> None:
    chosen = seeds(40)
    arms = simulate("paper-flown", len(chosen), chosen.start, workers=1).scores
    print(f"paper-flown: {change(arms['fixed']['position_rmse'], arms['mobile']['position_rmse'])}")
    for arm, found in arms.items():
        print(
            f"  {arm}: grounded in {found['grounded'].sum():.0f}, misled for over 0.5 s in "
            f"{(found['misled_time'] > 0.5).sum()}; valid {found['valid_share'].mean():.0%}; "
            f"{found['within_3_sigma'].mean():.1%} within 3σ"
        )


def replayed(seeds: Seeds) -> None:
    """The recordings that `simulate --seed N --out` writes, replayed as a newcomer would."""
    for name, profiles in ("paper", ("default", "paper")), ("paper-flown", ("default",)):
        errors = {profile: [] for profile in profiles}
        for seed in seeds(20):
            flights = fly_trial(load_scenario(name), seed, 0)
            for profile, rows in errors.items():
                replays = (replay(flights[arm].recording, profile) for arm in ("fixed", "mobile"))
                rows.append([accuracy(one).position_rmse for one in replays])
        for profile, rows in errors.items():
            print(f"{name}, replayed with profile {profile}: {change(*np.transpose(rows))}")


def height(seeds: Seeds) -> None:
    """Random rooms, each flown on ranges alone and with a time-of-flight sensor."""
    for kind in take_offs.HEIGHTS:
        chosen, cells = seeds(20), []
        for fit in (lambda room: room), take_offs.with_height_sensor:
            rows = [take_offs.flown(fit(take_offs.random_room(kind, s)), s)[1] for s in chosen]
            errors, misled = np.transpose([(r["position_rmse"], r["misled_time"]) for r in rows])
            cells.append(f"{errors.mean():.3f} m, misled in {tally(misled > 0.5, chosen)}")
        print(f"{kind}: ranges alone {cells[0]}; with time of flight {cells[1]}")


def tdoa(seeds: Seeds) -> None:
    """Scenario tdoa with its anchors fixed, and with less and less of its Flow deck."""
    whole = load_scenario("tdoa").model_dump()
    for name, deck in ("and flow", True), ("and height", {"flow": False}), ("alone", None):
        found = scores(Scenario.model_validate(whole | {"flow_deck": deck}), chosen := seeds(20))
        print(
            f"TDoA3 {name}: {found['position_rmse'].mean():.3f} m, "
            f"{found['within_3_sigma'].mean():.1%} within 3σ; misled for over 0.5 s in "
            f"{tally(found['misled_time'] > 0.5, chosen)}; "
            f"grounded in {tally(found['grounded'], chosen)}"
        )


TABLES = {
    "rooms": rooms,
    "yaw": yaw,
    "tilt": tilt,
    "paper": paper,
    "replay": replayed,
    "height": height,
    "tdoa": tdoa,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1)
    options = parser.parse_args()
    if unknown := set(options.tables) - TABLES.keys():
        parser.error(f"no table {unknown.pop()}")
    warnings.simplefilter("ignore")
    first = options.seed
    for table in options.tables or TABLES:
        TABLES[table](lambda count: range(first, first + max(round(count * options.share), 2)))
