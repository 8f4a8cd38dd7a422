"""Times `replay --out` of a ten-minute recording, side by side with another release.

Usage: python tools/bench_replay.py [THE OTHER RELEASE'S PYTHON]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench_formats import in_own_process, save_recording

ROUNDS = 3


def cost(python: str, folder: str, *options: str) -> tuple[float, float]:
    """The processor's seconds, and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        words = [python, "-m", "crazyflie_uwb", "replay", folder, "--out", out, *options]
        child = subprocess.Popen(words, stdout=subprocess.DEVNULL, cwd=out)
        _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main(others: list[str]) -> None:
    pythons = {"this checkout": sys.executable} | {p: os.path.abspath(p) for p in others}  # noqa: PTH100
    with tempfile.TemporaryDirectory() as scratch:
        in_own_process(save_recording, Path(scratch, "10"), 10)
        runs = [[cost(p, f"{scratch}/10") for p in pythons.values()] for _ in range(ROUNDS)]
        best = dict(zip(pythons, map(min, zip(*runs, strict=True)), strict=True))
        for name, (seconds, memory) in best.items():
            ratio = best["this checkout"][0] / seconds
            print(f"10 min, {name}: {seconds:.2f} s, {memory:.0f} MB; ours takes {ratio:.2f} of it")
        in_own_process(save_recording, Path(scratch, "60"), 60)
        for minutes, *options in ("60",), ("10", "--smooth"), ("60", "--smooth"):
            seconds, memory = cost(sys.executable, f"{scratch}/{minutes}", *options)
            print(minutes, "min", *options, f": {seconds:.1f} s, {memory:.0f} MB", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
