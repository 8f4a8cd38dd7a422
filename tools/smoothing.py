"""The smoother beside the filter, on the real flights.

Usage: python tools/smoothing.py [FOLDER OF FLIGHTS]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

from crazyflie_uwb import CfuwbWarning, accuracy, replay, smooth

ROOT = Path(__file__).resolve().parent.parent
# The flights, the sensors that are left out, and the heading that is given.
GROUPS = {
    "`utias-*`, ranges": ("utias-*", [], None),
    "`starloc-*`, ranges": ("starloc-*", [], None),
    "`linktrack-*`, ranges": ("linktrack-*", [], None),
    "`util-04*`, TDoA alone": ("util-04*", ["tof", "flow"], None),
    "`util-0425-*`, TDoA, height and flow": ("util-0425-*", [], None),
    "`bitcraze-flow-flight1`, height and flow": ("bitcraze-flow-flight1", [], 0.0),
}


def main() -> None:
    warnings.simplefilter("ignore", CfuwbWarning)
    data = Path(os.environ.get("CFUWB_DATA", ROOT.parent / "shared"))
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else data / "flights"
    print("| Flights | Filter | Smoothed | Better on | Least within 3σ | Median σ | Misled (s) |")
    print("|---|---|---|---|---|---|---|")
    for name, (pattern, without, heading) in GROUPS.items():
        replays = [replay(f, without=without, heading=heading) for f in folder.glob(pattern)]
        filtered = np.array([score.position_rmse for score in map(accuracy, replays) if score])
        scores = [score for r in replays if (score := accuracy(smooth(r)))]
        smoothed = np.array([score.position_rmse for score in scores])
        print(
            f"| {name} | {filtered.mean():.3f} | {smoothed.mean():.3f} "
            f"| {np.sum(smoothed < filtered)} of {len(scores)} "
            f"| {min(score.within_3_sigma for score in scores):.1%} "
            f"| {np.mean([score.median_sd for score in scores]):.3f} "
            f"| {sum(score.misled_time for score in scores):.1f} |"
        )


if __name__ == "__main__":
    main()
