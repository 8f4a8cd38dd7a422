"""Numeric CSV tables with a header row."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError

_ROWS_A_WRITE = 20_000


def read_table(path: Path, required: Sequence[str]) -> dict[str, Floats]:
    try:
        with path.open(encoding="utf-8-sig") as file:
            header = [name.strip().lower() for name in next(csv.reader(file), [])]
            if missing := [name for name in required if name not in header]:
                raise CfuwbError(f"{path}, line 1: no column {', '.join(missing)}")
            try:
                values = np.loadtxt(file, delimiter=",", ndmin=2)
            except ValueError as error:
                raise CfuwbError(f"{path}: {error}") from None
    except OSError as error:
        raise CfuwbError(f"{path}: {error.strerror}") from None
    return dict(zip(header, values.reshape(-1, len(header)).T, strict=True))


def write_table(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Times to the microsecond, whole numbers as such, the rest with all of a float32's digits."""
    formats = [
        "%.6f" if name == "t" else "%d" if column.dtype.kind in "biu" else "%.9g"
        for name, column in columns.items()
    ]
    row_format = ",".join(formats) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        for first in range(0, len(next(iter(columns.values()))), _ROWS_A_WRITE):
            part = (column[first : first + _ROWS_A_WRITE].tolist() for column in columns.values())
            file.writelines(row_format % row for row in zip(*part, strict=True))


def named(names: str, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The columns of a 2D array under their comma-separated names."""
    return dict(zip(names.split(","), values.T, strict=True))
