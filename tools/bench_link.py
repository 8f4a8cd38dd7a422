"""The peak memory of `cfuwb log` over a long run and over a tenth of it, and the samples lost.

Both log a virtual vehicle in real time, over a loopback link of 500 packets a second.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CFUWB = [sys.executable, "-m", "crazyflie_uwb"]
# getrusage counts kilobytes on Linux, and bytes on macOS.
MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024


def log(uri: str, seconds: float, folder: Path) -> float:
    """Prints a row, and returns the peak memory."""
    words = [*CFUWB, "log", uri, "--duration", str(seconds), "--out", str(folder), "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("cfuwb log failed")
    summary, memory = json.loads(output), usage.ru_maxrss / MEGABYTE
    print(
        f"{seconds:7.0f}  {memory:9.1f}  {usage.ru_utime + usage.ru_stime:7.1f}"
        f"  {summary['received']:7}  {summary['lost']:4}"
        f"  {summary['rows']['ranges']:6}  {summary['ranges_lost']:11}",
        flush=True,
    )
    return memory


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="of the long run")
    seconds = parser.parse_args().seconds
    words = [*CFUWB, "virtual", "--port", "0", "--packet-rate", "500"]
    with (
        subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as world,
        tempfile.TemporaryDirectory() as scratch,
    ):
        assert world.stdout
        try:
            uri = world.stdout.readline().strip()
            print("seconds  peak (MB)  CPU (s)  samples  lost  ranges  ranges lost")
            short = log(uri, seconds / 10, Path(scratch, "short"))
            long = log(uri, seconds, Path(scratch, "long"))
        finally:
            world.terminate()
    print(f"Ten times as long takes {long / short:.3f} times the memory.")


if __name__ == "__main__":
    main()
