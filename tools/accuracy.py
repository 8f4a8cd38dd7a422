"""Replays real flights and random rooms, and prints the tables of docs/measurements.md.

python tools/accuracy.py [ranges] [tdoa] [flow] [hard] [rooms] [slow] [parts] [--data FOLDER]

A † marks a recording that was held out of the tuning.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from crazyflie_uwb import Recording, accuracy, read_recording, replay
from crazyflie_uwb.analysis.accuracy import Accuracy, valid_share

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support import flights, ordinary_rooms, targets  # noqa: E402
from support.flights import FLIGHTS, TDOA_FLIGHTS, score_in_the_air  # noqa: E402

ROOMS_OF_A_KIND = 40
WITHOUT: dict[str, dict[str, float]] = {
    "nothing": {},
    "range offset": {"range_offset_sd": 0},
    "each anchor's bias": {"range_bias": 0},
    "each anchor's noise": {"noise_memory": 0},
    "outlier weights": {"outlier_sigmas": 1000},
    "accelerometer bias": {"accel_bias_sd": 0},
    "accelerometer scale": {"accel_scale_sd": 0},
    "rest": {"use_rest": 0},
    "the floor at z = 0": {"floor_at_zero": 0},
    "drag": {"use_drag": 0},
}


@cache
def flight(data: Path, name: str) -> Recording:
    return read_recording(data / "flights" / name)


def named(data: Path, *prefixes: str) -> list[str]:
    return sorted(p.name for p in (data / "flights").iterdir() if p.name.startswith(prefixes))


def mark(name: str) -> str:
    return "†" if name.startswith(flights.HELD_OUT) else ""


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print()


SCORES = ["RMSE", "Within 3σ", "Median σ", "Misled"]


def cells(score: Accuracy) -> list[str]:
    figures = f"{score.position_rmse:.3f}", f"{score.within_3_sigma:.1%}", f"{score.median_sd:.3f}"
    return [*figures, f"{score.misled_time:.1f} s"]


def ranges(data: Path) -> None:
    rows = []
    for name in named(data, "utias", "linktrack", "starloc", "iului", "miluv"):
        ours, paper = (replay(flight(data, name), profile) for profile in ("default", "paper"))
        published = f"{accuracy(paper).position_rmse:.3f}"
        rows.append(
            [name + mark(name), published, *cells(accuracy(ours)), f"{valid_share(ours):.0%}"]
        )
    print_table(["Flight", "`paper`", *SCORES, "Valid"], rows)


def tdoa(data: Path) -> None:
    rows = []
    decks = {"TDoA": ["tof", "flow"], "TDoA, height": ["flow"], "TDoA, height, flow": []}
    for sensors, without in decks.items():
        names = TDOA_FLIGHTS if "tof" in without else TDOA_FLIGHTS[:3]
        scores = [score_in_the_air(replay(flight(data, name), without=without)) for name in names]
        rmse = [score.position_rmse for score in scores]
        rows.append(
            [
                sensors,
                ", ".join(
                    f"{each:.2f}{mark(name)}" for name, each in zip(names, rmse, strict=True)
                ),
                f"{np.median(rmse):.3f}",
                f"{min(score.within_3_sigma for score in scores):.1%}",
                f"{max(score.misled_time for score in scores):.1f} s",
            ]
        )
    print_table(["Sensors", "Each flight", "Median", "Least within 3σ", "Most misled"], rows)


def flow(data: Path) -> None:
    replays = {name: replay(flight(data, name), heading=0) for name in named(data, "bitcraze-flow")}
    print_table(["Flight", *SCORES], ([name, *cells(accuracy(r))] for name, r in replays.items()))


def print_targets(replays: targets.Replays, chosen: Iterable[targets.Target]) -> None:
    rows = []
    for target in chosen:
        figure = target.measure(replays)
        verdict = "" if target.is_met_by(figure) else ", **missed**"
        rows.append([target.name, f"{figure:.3g}", f"{target.relation} {target.bound}{verdict}"])
    print_table(["Figure", "Measured", "Target"], rows)


def hard(data: Path) -> None:
    replays, rows = targets.Replays(data), []
    for name in flights.HARD:
        f = replays.flight(name)
        errors = f"{f.rmse:.3f}", f"{f.height_rmse:.3f}", f"{f.worst_valid:.2f}"
        rows.append([name + mark(name), *errors, str(f.drops), f"{f.misled:.1f} s"])
    print_table(["Flight", "RMSE", "In z", "Worst while valid", "Drops", "Misled"], rows)
    missed = [each for each in targets.RAISED if not each.is_met_by(each.measure(replays))]
    print_targets(replays, targets.HARD + missed + targets.MISHAPS)
    changes = [each.measure(replays) for each in targets.RAISED]
    print(
        f"Raised by {targets.RAISED_BY} m, {len(changes) - len(missed)} of {len(changes)} flights "
        f"keep their RMSE within 0.1 m; the median change is {np.median(changes):.3f} m.\n"
    )


def slow(data: Path) -> None:
    replays, rows = targets.Replays(data), []
    for kind in ordinary_rooms.KINDS:
        rmse, misled, valid = replays.slow_rooms(kind)
        rows.append([kind, f"{rmse:.3f}", str(misled), f"{valid:.1%}"])
    print_table(["Anchors", "RMSE", "Rooms misled", "Valid"], rows)
    print_targets(replays, targets.SLOW)


def rooms(data: Path) -> None:
    made, rows = ordinary_rooms.Rooms(data / "rooms.py"), []
    for kind in ordinary_rooms.KINDS:
        scores = [ordinary_rooms.scored(made.room(kind, seed)) for seed in range(ROOMS_OF_A_KIND)]
        rmse, misled, valid = np.transpose(scores)
        speed = np.mean([made.outage_velocity_error(kind, seed) for seed in range(10)])
        figures = f"{rmse.mean():.3f}", str(np.sum(misled > 0.5)), f"{valid.mean():.1%}"
        rows.append([kind, *figures, f"{speed:.2f} m/s"])
    print_table(["Anchors", "RMSE", "Rooms misled", "Valid", "Velocity in an outage"], rows)
    swapped = (made.swapped(pair, 0) for pair in ordinary_rooms.SWAPS)
    misled = [ordinary_rooms.misled_after(one, ordinary_rooms.MOVING) for one in swapped]
    print(f"Swaps that mislead for over 2 s: {np.sum(np.greater(misled, 2))} of {len(misled)}\n")


def parts(data: Path) -> None:
    made = ordinary_rooms.Rooms(data / "rooms.py")
    groups = {
        "`utias-*`": ([flight(data, name) for name in FLIGHTS[:4]], None),
        "`linktrack-walk`": ([flight(data, "linktrack-walk")], None),
        "TDoA alone": ([flight(data, name).keeping(["tdoa"]) for name in TDOA_FLIGHTS], None),
        "Tripods": ([made.room("tripods", seed) for seed in range(20)], 0),
        "Ceiling": ([made.room("ceiling", seed) for seed in range(20)], 0),
    }

    def mean(recordings: list[Recording], heading: float | None, settings: dict[str, float]) -> str:
        replays = (replay(one, settings=settings, heading=heading) for one in recordings)
        score = score_in_the_air if recordings[0].tdoa else accuracy
        return f"{np.mean([score(one).position_rmse for one in replays]):.3f}"

    rows = ([name, *(mean(*g, s) for g in groups.values())] for name, s in WITHOUT.items())
    print_table(["Without", *groups], rows)


TABLES = {table.__name__: table for table in (ranges, tdoa, flow, hard, rooms, slow, parts)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    parser.add_argument("--data", default=os.environ.get("CFUWB_DATA", ROOT.parent / "shared"))
    options = parser.parse_args()
    if unknown := set(options.tables) - TABLES.keys():
        parser.error(f"no table {unknown.pop()}")
    if not Path(options.data, "flights").is_dir():
        parser.error(f"{options.data} has no folder flights; give --data or set CFUWB_DATA")
    warnings.simplefilter("ignore")
    for table in options.tables or TABLES:
        TABLES[table](Path(options.data))
