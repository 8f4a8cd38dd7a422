"""Writes numeric CSV tables, at once or as the rows arrive."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core.table_text import Style, to_text
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.text import AnyPath

_ROWS_A_WRITE = 10_000


class TableWriter(AbstractContextManager["TableWriter"]):
    """A new file that holds whole rows after every write, so that it outlives a killed process.

    The last `optional` columns are left empty in a row where all of them are NaN.
    """

    def __init__(self, path: AnyPath, columns: Sequence[str], *, optional: int = 0) -> None:
        self.columns, self.rows, self._optional = list(columns), 0, optional
        self._unknown, self._blank = ",nan" * optional + "\n", "," * optional + "\n"
        try:
            self._file = Path(path).open("x", encoding="utf-8", newline="")  # noqa: SIM115
        except FileExistsError:
            raise CfuwbError(f"{path} already exists; choose another folder") from None
        # A spreadsheet would run a name that starts as a formula does.
        names = (re.sub(r"^(?=[-+=@\t\r])", "'", name) for name in columns)
        csv.writer(self._file, lineterminator="\n").writerow(names)
        self._file.flush()

    def write(self, *columns: ArrayLike) -> None:
        """One value for each column, or one array."""
        arrays = dict(zip(self.columns, map(np.atleast_1d, columns), strict=True))
        for text in formatted(arrays, ","):
            self._file.write(text.replace(self._unknown, self._blank) if self._optional else text)
        self._file.flush()
        self.rows += np.size(columns[0])

    def close(self) -> None:
        self._file.close()

    def __exit__(self, *_: object) -> None:
        self.close()


def formatted(columns: Mapping[str, NDArray[Any]], separator: str) -> Iterator[str]:
    """Times to the microsecond, whole numbers as such, the rest with all of a float32's digits."""
    styles = [
        Style.SECONDS if name == "t" else Style.WHOLE if c.dtype.kind in "biu" else Style.SINGLE
        for name, c in columns.items()
    ]
    for first in range(0, len(next(iter(columns.values()))), _ROWS_A_WRITE):
        part = [column[first : first + _ROWS_A_WRITE] for column in columns.values()]
        yield to_text(np.stack(part, axis=1, dtype=float), styles, separator)


def write_table(path: Path, columns: Mapping[str, NDArray[Any]]) -> None:
    """Replaces the file."""
    path.unlink(missing_ok=True)
    with TableWriter(path, list(columns)) as writer:
        writer.write(*columns.values())


def named(names: str, values: NDArray[Any]) -> dict[str, NDArray[Any]]:
    """The columns of a 2D array under their comma-separated names."""
    return dict(zip(names.split(","), values.T, strict=True))
