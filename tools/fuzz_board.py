"""Runs hostile images on the emulated board, and fails if one crashes or hangs the host.

    python tools/fuzz_board.py CASES [FIRST_SEED] [cf2.bin]

A case is random code with its registers aimed at memories and peripherals. With an image, it is
that image with some bytes changed, run through its start. Each batch has a process of its own.
"""

import faulthandler
import multiprocessing
import struct
import sys
from collections import Counter
from pathlib import Path

import numpy as np

from crazyflie_uwb.core.airframe import Body
from crazyflie_uwb.core.fleet import FLASH_START, PLATFORMS, Fleet
from crazyflie_uwb.core.probe import Probe
from crazyflie_uwb.emulation.board import assembly, post_mortem
from crazyflie_uwb.emulation.board.tables import read_tables
from crazyflie_uwb.simulation.sensors import draw_build
from crazyflie_uwb.virtual.emulated.trial import USUAL_ROOM

BATCH, PATIENCE = 500, 60  # cases; s for one
START, VECTORS, REGISTERS = FLASH_START + assembly.BOOTLOADER_SIZE, 98, 13
PLACES = [0x2000_1000, 0x1000_8000, 0x2001_FFF0, START, 0, 0xE000_E000, 0xE000_ED00, 0xFFFF_FFE0]
PLACES += [0x4000_1400, 0x4000_5C00, 0x4001_1400, 0x4001_3000, 0x4002_6400, 0x4226_0000]
# The first halves of instructions that touch the processor's state, and which bits are free:
# hints and IT, CPS, SVC, BX, loads and stores, MSR, MRS, exclusives, and the FPU's.
KINDS = [(0xBF00, 0xFF), (0xB660, 0x1F), (0xDF00, 0xFF), (0x4700, 0xFF), (0x6000, 0xFFF)]
KINDS += [(0xF380, 0xF), (0xF3EF, 0), (0xE840, 0x9F), (0xEC00, 0x3FF), (0, 0x3FFF), (0, 0xFFFF)]


def random_code(rng: np.random.Generator) -> bytes:
    """Vectors, values for the registers, the code that loads them, and then anything."""
    values = START + 4 * VECTORS
    entry = values + 4 * REGISTERS
    handlers = entry + 13 + 2 * rng.integers(40, size=VECTORS - 2)
    words = [0x2002_0000, entry + 1, *handlers]
    words += [rng.choice(PLACES) + rng.integers(rng.choice([1, 32])) for _ in range(REGISTERS)]
    halves = [0xF2AF, 0x0E00 | 4 * REGISTERS + 4, 0xE89E, 0x1FFF]  # adr lr, values; ldm lr, r0-r12
    for _ in range(60):
        bits, free = KINDS[rng.integers(len(KINDS))]
        halves.append(bits | rng.integers(2**16) & free)
        if halves[-1] >= 0xE800:
            special = 0x8000 | rng.integers(2**12) & 0xF17
            halves.append(special if bits >> 8 == 0xF3 else rng.integers(2**16))
    return struct.pack(f"<{len(words)}I{len(halves)}H", *words, *halves)


def spoilt(image: bytes, rng: np.random.Generator) -> bytes:
    changed = np.frombuffer(image, np.uint8).copy()
    places = rng.integers(8, len(image), size=rng.choice([30, 300, 3000]))
    changed[places] = rng.integers(256, size=len(places))
    return changed.tobytes()


def run_batch(seeds: range, image: bytes | None, latest, results) -> None:  # noqa: ANN001
    latest.value = seeds[0]
    board = assembly.new_board(list(PLATFORMS)[seeds[0] // BATCH % len(PLATFORMS)], 0, {})
    body = Body(draw_build(USUAL_ROOM, np.random.default_rng(0)))
    fleet, ends = Fleet(assembly.unicorn_function, [(board, body)], 4, 4, 100, 0, 1), Counter()
    examiner = post_mortem.PostMortem(Probe(board, fleet, 0), Path())
    for seed in seeds:
        latest.value, rng = seed, np.random.default_rng(seed)
        faulthandler.dump_traceback_later(PATIENCE, exit=True)
        assembly.load(board, spoilt(image, rng) if image else random_code(rng))
        fleet.start(0)
        fleet.advance(1, 3000 if image else 1)
        if image:
            read_tables(board)
            post_mortem.unsent_console(board)
        if board.stop:
            examiner.explain(board.stop)
        ends[board.stop.cause.name.lower() if board.stop else "runs on"] += 1
    results.put(ends)


def main() -> None:
    if len(sys.argv) < 2 or not sys.argv[1].isdigit():
        sys.exit(__doc__)
    seed = int(sys.argv[2]) if len(sys.argv) > 2 else 0
    image = Path(sys.argv[3]).read_bytes() if len(sys.argv) > 3 else None
    end, ends, fatal = seed + int(sys.argv[1]), Counter(), []
    latest, results = multiprocessing.Value("q"), multiprocessing.Queue()
    while seed < end:
        seeds = range(seed, min(seed + BATCH, end))
        child = multiprocessing.Process(target=run_batch, args=(seeds, image, latest, results))
        child.start()
        child.join()
        if child.exitcode:
            fatal.append(latest.value)
        else:
            ends += results.get()
        seed = latest.value + 1
    print(*(f"{count:7,}  {name}" for name, count in ends.most_common()), sep="\n")
    if fatal:
        sys.exit(f"these seeds ended the host: {fatal}")


if __name__ == "__main__":
    main()
