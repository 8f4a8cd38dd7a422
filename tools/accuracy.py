"""Replays the real flights: the accuracy table, what each ingredient adds, and a tuning check.

Usage: python tools/accuracy.py [FOLDER OF FLIGHTS]
"""

import os
import sys
from collections.abc import Iterable
from itertools import product
from pathlib import Path

import numpy as np

from crazyflie_uwb import Recording, read_recording, replay
from crazyflie_uwb.analysis.accuracy import Accuracy, accuracy

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support import synthetic  # noqa: E402

Settings = dict[str, float]

WITHOUT: dict[str, Settings] = {
    "nothing": {},
    "range offset": {"range_offset_sd": 0},
    "its drift": {"offset_drift": 0},
    "each anchor's noise": {"noise_memory": 0},
    "outlier weights": {"outlier_sigmas": 1000},
    "dropping repeats": {"drop_repeats": 0},
    "accelerometer scale": {"accel_scale_sd": 0},
    "gyro bias": {"gyro_bias_sd": 0},
    "measured IMU noise": {"measure_imu_noise": 0},
    "yaw search": {"find_yaw": 0},
    "lasting errors in σ": {"range_bias": 0, "survey_sd": 0},
}
# The settings that were chosen by score; the others have a physical reason.
GRID = {
    "noise_memory": (25, 50, 100),
    "range_floor": (0.04, 0.06, 0.09),
    "offset_drift": (0.003, 0.007, 0.015),
    "outlier_sigmas": (1.5, 2, 3),
}


def score(recording: Recording, settings: Settings, profile: str = "default") -> Accuracy:
    result = accuracy(replay(recording, profile, settings))
    if result is None:
        sys.exit("a flight has no truth to score against")
    return result


def print_table(header: list[str], rows: Iterable[list[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(cells), "|")
    print()


def faults() -> dict[str, Recording]:
    """Simulated flights with what the real ones lack."""
    plain = synthetic.flight(duration=40)
    ranges = plain.ranges
    frozen = np.where((ranges.anchor == 1) & (ranges.t > 10), ranges.range[800], ranges.range)
    return {
        "faces 180°": synthetic.flight(duration=40, yaw=np.pi),
        "gyro 2°/s off": synthetic.with_imu(plain, gyro=plain.imu.gyro + np.radians(2)),
        "4 m/s² vibration": synthetic.flight(duration=40, accel_noise=4, gyro_noise=0.8),
        "one anchor frozen": synthetic.with_ranges(plain, range=frozen),
    }


def accuracy_table(flights: dict[str, Recording]) -> None:
    rows = []
    for name, recording in flights.items():
        ours, paper = score(recording, {}), score(recording, {}, "paper")
        figures = [f"{paper.position_rmse:.3f}", f"{ours.position_rmse:.3f}"]
        rows.append([name, *figures, f"{ours.within_3_sigma:.1%}", f"{ours.median_sd:.3f}"])
    print_table(["Flight", "`paper`", "`default`", "Within 3σ", "Median σ"], rows)


def ingredient_table(quadrotor: list[Recording], others: dict[str, Recording]) -> None:
    rows = []
    for name, settings in WITHOUT.items():
        scores = [score(recording, settings) for recording in quadrotor]
        rows.append(
            [
                name,
                f"{np.mean([s.position_rmse for s in scores]):.3f}",
                f"{np.mean([s.within_3_sigma for s in scores]):.0%}",
                *(f"{score(other, settings).position_rmse:.3f}" for other in others.values()),
            ]
        )
    print_table(["Without", "utias mean", "Within 3σ", *others], rows)


def leave_one_out(flights: dict[str, Recording]) -> None:
    """Each flight is scored with the grid point that is best on the other flights."""
    points = [dict(zip(GRID, values, strict=True)) for values in product(*GRID.values())]
    rmse = np.array([[score(r, p).position_rmse for r in flights.values()] for p in points])
    rows = []
    for i, name in enumerate(flights):
        best = np.delete(rmse, i, axis=1).mean(axis=1).argmin()
        chosen = [f"{value:g}" for value in points[best].values()]
        rows.append([name, *chosen, f"{rmse[best, i]:.3f}", f"{rmse[:, i].max():.3f}"])
    print_table(["Left out", *GRID, "Its RMSE", "Worst on the grid"], rows)


def main() -> None:
    data = Path(os.environ.get("CFUWB_DATA", ROOT.parent / "shared"))
    folder = Path(sys.argv[1]) if sys.argv[1:] else data / "flights"
    flights = {p.parent.name: read_recording(p.parent) for p in sorted(folder.glob("*/truth.csv"))}
    quadrotor = [recording for name, recording in flights.items() if name.startswith("utias")]
    if not quadrotor:
        sys.exit(f"{folder} holds no utias-* flight with truth")
    others = {name: r for name, r in flights.items() if not name.startswith("utias")}
    accuracy_table(flights)
    ingredient_table(quadrotor, others | faults())
    leave_one_out(flights)


if __name__ == "__main__":
    main()
