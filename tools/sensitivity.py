"""Finds the most sensitive constants of tuning.def, and the targets that 30% either way breaks.

python tools/sensitivity.py [--top 10] [--data FOLDER]

It replays through a copy of the C, built in a temporary folder, whose constants are variables.
"""

import argparse
import ctypes
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core._native import ffi, lib

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT), str(ROOT / "tests")]

from support import targets  # noqa: E402
from support.ordinary_rooms import KINDS, SLOW_SEEDS  # noqa: E402
from support.tuning import TUNING  # noqa: E402

from build_ext import FLAGS  # noqa: E402

FACTORS = 0.7, 1.3
TARGETS = targets.HARD + targets.RAISED + targets.MISHAPS + targets.SLOW + targets.RELEASED
SAMPLE_FLIGHTS = [
    "utias-circle_xy_fast_log30hz",
    "starloc-loop-3d_s5",
    "iului-SquareBob",
    "util-0425-16",
    "util-0425-20-tdoa3",
    "util-0422-3",
    "util-0426-13",
]
SAMPLE_MISHAPS = ["blocked-3-of-8-tdoa3", "tdoa-raised-frame", "table-ceiling"]

room = cache(targets.room)


class Variant:
    """Stands in for the extension's `lib`, with constants that can be set."""

    def __init__(self, folder: Path) -> None:
        copy = Path(shutil.copytree(ROOT / "csrc", folder / "csrc"))
        table = '#define CFUWB_TUNING(name, value, ...) {}\n#include "tuning.def"\n'
        (copy / "estimator/tuning.h").write_text(table.format("extern float name;"))
        (copy / "estimator/tuning.c").write_text(table.format("float name = value;"))
        sources = [
            *copy.glob("filter/**/*.c"),
            *copy.glob("estimator/**/*.c"),
            copy / "host/batch.c",
        ]
        exported = "-fvisibility=default", "-fno-semantic-interposition", "-fPIC", "-shared"
        built = folder / "variant.so"
        compiler = os.environ.get("CC", "cc")
        subprocess.run([compiler, *FLAGS, *exported, *sources, "-lm", "-o", built], check=True)
        self._library = ctypes.CDLL(str(built))

    def __getattr__(self, name: str) -> Any:
        original = getattr(lib, name)
        if not callable(original):
            return original
        address = ctypes.cast(self._library[name], ctypes.c_void_p).value
        return ffi.cast(ffi.typeof(original), address)

    @contextmanager
    def scaling(self, name: str, factor: float) -> Iterator[None]:
        constant = ctypes.c_float.in_dll(self._library, name)
        constant.value = TUNING[name] * factor
        with patch("crazyflie_uwb.core.estimator.lib", self):
            yield
        constant.value = TUNING[name]


def sample(data: Path) -> NDArray[np.float64]:
    """The RMSEs of a few flights, mishaps and slow rooms."""
    replays = targets.Replays(data, room)
    return np.array(
        [replays.flight(name).rmse for name in SAMPLE_FLIGHTS]
        + [replays.mishap(name).rmse for name in SAMPLE_MISHAPS]
        + [replays.rooms((kind,), (seed,), True)[0] for kind in KINDS for seed in SLOW_SEEDS[:2]]
    )


def sensitivities(variant: Variant, data: Path) -> dict[str, float]:
    """The mean relative change of the sample's RMSEs, by the factor that changes them more."""
    usual = sample(data)
    with variant.scaling(next(iter(TUNING)), 1):
        if not np.array_equal(sample(data), usual):
            sys.exit("the extension differs from csrc/; run python build_ext.py")

    def change(name: str, factor: float) -> float:
        with variant.scaling(name, factor):
            return float(np.abs(np.log(sample(data) / usual)).mean())

    return {name: max(change(name, factor) for factor in FACTORS) for name in TUNING}


def misses(data: Path) -> dict[str, str]:
    replays = targets.Replays(data, room)
    measured = ((target, target.measure(replays)) for target in TARGETS)
    return {t.name: f"{t.name} {x:.3g} ({t.bound})" for t, x in measured if not t.is_met_by(x)}


def report(variant: Variant, data: Path, top: int) -> None:
    ranks, already = sensitivities(variant, data), misses(data)
    print(f"Of {len(TARGETS)} targets, missed as tuned: {'; '.join(already.values()) or 'none'}.\n")
    print("| Constant | Change of RMSE | −30% breaks | +30% breaks |\n|---|---|---|---|")
    for name in sorted(ranks, key=ranks.__getitem__, reverse=True)[:top]:
        cells = [f"`{name}`", f"{ranks[name]:.1%}"]
        for factor in FACTORS:
            with variant.scaling(name, factor):
                broken = [text for target, text in misses(data).items() if target not in already]
            cells.append("; ".join(broken) or "none")
        print("|", " | ".join(cells), "|", flush=True)
    print(f"\nThe median change over all {len(ranks)} is {np.median([*ranks.values()]):.1%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--top", type=int, default=10)
    parser.add_argument("--data", default=os.environ.get("CFUWB_DATA", ROOT.parent / "shared"))
    options = parser.parse_args()
    if not Path(options.data, "hard-flights").is_dir():
        parser.error(f"{options.data} has no folder hard-flights; give --data or set CFUWB_DATA")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as scratch:
        report(Variant(Path(scratch)), Path(options.data), options.top)
