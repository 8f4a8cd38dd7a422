"""Counts the firmware module's instructions on an emulated Cortex-M4F, function by function.

    python tools/profile_firmware.py [usual|hardest|RECORDING] [--compiler zig] [--elf FILE]

`own` leaves out the functions that a function calls; `mean` and `worst` include them. An inlined
function counts as its caller: --flags=-fno-inline-functions-called-once keeps most of them apart.
"""

import argparse
import shlex
from pathlib import Path

from crazyflie_uwb.emulation.flights import hardest_flight, usual_flight
from crazyflie_uwb.emulation.image import Image
from crazyflie_uwb.emulation.inputs import recorded_flight
from crazyflie_uwb.emulation.toolchain import COMPILERS, build
from crazyflie_uwb.emulation.verify import verify
from crazyflie_uwb.formats.recording import read_recording

FLIGHTS = {"usual": usual_flight, "hardest": hardest_flight}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("flight", nargs="?", default="usual")
    parser.add_argument("--compiler", choices=COMPILERS)
    parser.add_argument("--elf", type=Path)
    parser.add_argument("--flags", default="", help="further compiler flags")
    parser.add_argument("--top", type=int, default=30, help="how many functions to list")
    options = parser.parse_args()

    name = options.flight
    flight = FLIGHTS[name]() if name in FLIGHTS else recorded_flight(read_recording(name))
    image = (
        Image(options.elf) if options.elf else build(options.compiler, shlex.split(options.flags))
    )
    result = verify(image, flight)

    seconds, sizes = result.steps / 1000, {f.name: f.size for f in image.functions}
    print(f"{'function':36}{'calls/s':>9}{'own/s':>10}{'mean':>8}{'worst':>8}{'bytes':>7}")
    for function, cost in sorted(result.functions, key=lambda row: -row[1].own)[: options.top]:
        print(
            f"{function:36}{cost.calls / seconds:9.1f}{cost.own / seconds:10.0f}"
            f"{cost.total / max(cost.calls, 1):8.0f}{cost.worst:8}{sizes.get(function, 0):7}"
        )
    print(f"\n{image.name}: {result.mismatches} of {result.steps} steps differ")
    if result.first_mismatch:
        print(result.first_mismatch)
    print("instructions:", result.instructions(), "worst at step", result.worst_step)
    print("bytes:", {"stack": result.stack, **image.sizes()})


if __name__ == "__main__":
    main()
