"""Checks that evo, given our TUM export, finds the RMSE that `cfuwb replay` prints.

python tools/check_evo.py PATH/TO/evo_ape RECORDING...
"""

import json
import os
import re
import subprocess
import sys
import tempfile


def evo_rmse(evo_ape: str, folder: str, estimate: str) -> float:
    command = [
        evo_ape,
        "tum",
        f"{folder}/truth.tum",
        f"{folder}/{estimate}.tum",
        "--t_max_diff",
        "1",
    ]
    # evo writes its settings into the home folder.
    text = subprocess.check_output(command, text=True, env=os.environ | {"HOME": folder})
    return float(re.findall(r"rmse\s+(\S+)", text)[0])


def main(evo_ape: str, *recordings: str) -> bool:
    agreed = bool(recordings)
    print("ours      evo       evo on estimate.tum")
    for recording in recordings:
        with tempfile.TemporaryDirectory() as folder:
            options = ["--out", folder, "--tum", "--no-plots", "--json"]
            replay = [sys.executable, "-m", "crazyflie_uwb", "replay", recording, *options]
            ours = json.loads(subprocess.check_output(replay))["position_rmse"]
            exact, nearest = (
                evo_rmse(evo_ape, folder, n) for n in ("estimate_at_truth", "estimate")
            )
        print(f"{ours:.6f}  {exact:.6f}  {nearest:.6f}  {recording}")
        agreed &= abs(ours - exact) <= 1e-6
    return agreed


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
