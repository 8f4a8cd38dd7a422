"""The steering loop's rate with three mobile anchors, on two cores: python tools/bench_steer.py

The vehicles run in a second process, as `cfuwb virtual`, behind links of 500 packets a second.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from crazyflie_uwb.experiment.experiment import steer
from crazyflie_uwb.experiment.flight import PERIOD, Phase
from crazyflie_uwb.experiment.mission import Mission

SCENARIO = """
anchors: [[0.75, 3, 0], [-0.75, 3, 0], [-0.75, -3, 0], [0.75, -3, 0]]
mobile_anchors: [[0.5, 2, 0], [-0.5, 2, 0], [0, -2, 0]]
agent: {waypoints: [[0, 0, 1]]}
"""


def measure(uris: list[str], folder: Path, duration: float) -> bool:
    cpu = {}
    with steer(Mission(uris[0], uris[1:], "virtual")) as experiment:
        outcome = experiment.fly(folder, duration, lambda n: cpu.update({n: time.process_time()}))
    if outcome.faults or not outcome.rate:
        sys.exit(f"the flight failed: {'; '.join(outcome.faults)}")
    rows = np.genfromtxt(folder / "steering.csv", delimiter=",", names=True)
    gaps = 1000 * np.diff(rows["t"][rows["phase"] == Phase.STEERING])
    share = (cpu["clearing"] - cpu["steering"]) / outcome.seconds
    print(f"rate         {outcome.rate:.2f} Hz, {outcome.rate * PERIOD:.1%} of the target")
    print(
        f"period       median {np.median(gaps):.1f} ms, 99% under {np.percentile(gaps, 99):.1f} ms"
    )
    print(f"longest      {1000 * outcome.longest_step:.1f} ms")
    print(f"processor    {share:.0%} of one core, with the links, mocap and the recording")
    print(f"det(AᵀA)     from {outcome.det_initial:.2f} to {outcome.det_final:.2f}")
    return outcome.rate * PERIOD > 0.99


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=30.0, help="seconds of steering")
    duration = parser.parse_args().duration
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:2])
    with tempfile.TemporaryDirectory() as scratch:
        (scenario := Path(scratch, "three.yaml")).write_text(SCENARIO)
        words = ["virtual", str(scenario), "--port", "0", "--packet-rate", "500"]
        command = [sys.executable, "-m", "crazyflie_uwb", *words]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as world:
            try:
                assert world.stdout
                uris = [world.stdout.readline().strip() for _ in range(4)]
                kept_up = measure(uris, Path(scratch, "flight"), duration)
            finally:
                world.terminate()
    sys.exit(0 if kept_up else "the loop did not keep up")


if __name__ == "__main__":
    main()
