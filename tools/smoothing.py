"""The smoother beside the filter, on the real flights.

Usage: python tools/smoothing.py [FOLDER OF FLIGHTS, with hard-flights/ beside it]
"""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

from crazyflie_uwb import CfuwbWarning, accuracy, replay, smooth

ROOT = Path(__file__).resolve().parent.parent
# The flights, and the sensors that are left out.
GROUPS = {
    "`utias-*`, ranges": (["utias-*"], []),
    "`starloc-*`, ranges": (["starloc-*"], []),
    "`linktrack-*` and `isas-*`, ranges": (["linktrack-*", "isas-*"], []),
    "`iului-*` and `miluv-*`, ranges": (["iului-*", "miluv-*"], []),
    "`util-04*`, TDoA alone": (["util-04*"], ["tof", "flow"]),
    "`util-0425-*` and `util-carried-*`, all sensors": (["util-0425-*", "util-carried-*"], []),
    "`bitcraze-*`, height and flow": (["bitcraze-*"], []),
}


def main() -> None:
    warnings.simplefilter("ignore", CfuwbWarning)
    data = Path(os.environ.get("CFUWB_DATA", ROOT.parent / "shared"))
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else data / "flights"
    flights = [*folder.glob("*"), *folder.parent.glob("hard-flights/*")]
    print(
        "| Flights | Filter | Smoothed | Better on | Worst ratio "
        "| Least within 3σ | Median σ | Misled (s) |"
    )
    print("|---" * 8 + "|")
    for name, (patterns, without) in GROUPS.items():
        replays = (replay(f, without=without) for f in flights if any(map(f.match, patterns)))
        pairs = [(a, b) for r in replays if (a := accuracy(r)) and (b := accuracy(smooth(r)))]
        if not pairs:
            continue
        filtered, smoothed = np.array([(a.position_rmse, b.position_rmse) for a, b in pairs]).T
        scores = [score for _, score in pairs]
        print(
            f"| {name} | {filtered.mean():.3f} | {smoothed.mean():.3f} "
            f"| {np.sum(smoothed < filtered)} of {len(scores)} "
            f"| {np.max(smoothed / filtered):.2f} "
            f"| {min(score.within_3_sigma for score in scores):.1%} "
            f"| {np.mean([score.median_sd for score in scores]):.3f} "
            f"| {sum(score.misled_time for score in scores):.1f} |"
        )


if __name__ == "__main__":
    main()
