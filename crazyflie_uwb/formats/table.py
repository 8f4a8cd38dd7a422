"""Numeric CSV tables with a header row, as programs write them and as people save them."""

import csv
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from numpy.typing import DTypeLike, NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.table_text import count_lines, from_text
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.header import LONGEST_LINE, Header
from crazyflie_uwb.formats.samples import Series, finite_rows, in_order, take
from crazyflie_uwb.formats.text import open_text, plain, quoted

_CHUNK = 500_000  # characters
# An empty cell is read as a NaN with bits of its own, which no text gives.
_BLANK_BITS = np.uint64(0x7FF8_0000_0000_0001)
_BLANK = float(_BLANK_BITS.view(np.float64))
_UNFINISHED = re.compile(r"[-+]?[.,]?|[-+\d.,]+[eE][-+]?")
# A spreadsheet's #DIV/0! or #N/A in the first cell is no comment.
_COMMENT = re.compile(r"\s*(```|#(?![A-Z#][^\s,;]*[,;\t]))")
_SPELLINGS = {"sec": "s", "seconds": "s", "metres": "m", "meters": "m", "m/s/s": "m/s2", "-": ""}


@dataclass(frozen=True)
class Table:
    """A row of `values` for each row of the file, which stood on that row of `lines`."""

    path: Path
    keys: list[str]
    values: Floats
    lines: NDArray[np.int32]

    def __getitem__(self, key: str) -> Floats:
        return self.values[:, self.keys.index(key)]

    def stack(self, keys: Sequence[str], dtype: DTypeLike = np.float64) -> Floats:
        result = np.empty((len(self.lines), len(keys)), dtype)
        with np.errstate(over="ignore"):
            for column, key in zip(result.T, keys, strict=True):
                column[:] = self[key]
        return result

    def blank(self, keys: Sequence[str]) -> NDArray[np.bool_]:
        """The rows that leave all of these cells empty. None may leave only some."""
        cells = np.array([self[key].view(np.uint64) == _BLANK_BITS for key in keys])
        rows = np.asarray(cells.all(axis=0))
        if (partly := cells.any(axis=0) & ~rows).any():
            raise CfuwbError(f"{self.where(partly)}: give all of {', '.join(keys)}, or none")
        return rows

    def where(self, rows: NDArray[np.bool_]) -> str:
        """The place of the first of some rows, for a message."""
        return f"{self.path}, line {self.lines[rows.argmax()]}"


def read_table(
    header: Header,
    columns: Mapping[str, str],
    may_be_blank: Collection[str] = (),
    *,
    log: bool = True,
) -> Table:
    """Reads the columns, given with their units ("" for any). A `log` may end in mid-line."""
    parser = _Parser(header, columns, may_be_blank, log)
    values, lines = bytearray(), bytearray()  # these grow in place, where a list's parts are copied
    with open_text(header.path) as file:
        for first, text in _chunks(file, header):
            rows, numbers = parser.parse(text, first)
            values += rows.tobytes()
            lines += numbers.astype(np.int32).tobytes()
    if parser.has_commented_row and not lines:
        raise CfuwbError(f"{header.path}: every row begins with #, which makes it a comment")
    table = np.frombuffer(values).reshape(-1, len(columns))
    return Table(header.path, list(columns), table, np.frombuffer(lines, np.int32))


def sound_rows(table: Table, *columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Those that are finite in all of these columns. The others get a warning."""
    kept = finite_rows(*columns)
    if not kept.all():
        warn(
            f"{table.where(~kept)}: dropped a sample with nan, inf or no value "
            f"({(~kept).sum():,} in all)"
        )
    return kept


def sorted_rows(series: Series, rows: NDArray[np.bool_], path: Path) -> Series:
    return in_order(series if rows.all() else take(series, rows), str(path))


def _chunks(file: TextIO, header: Header) -> Iterator[tuple[int, str]]:
    """Whole lines below the header, with the number of the first."""
    for _ in range(header.line):
        file.readline(LONGEST_LINE)
    line = header.line + 1
    while text := file.read(_CHUNK):
        text += (rest := file.readline(LONGEST_LINE))
        first, line = line, line + count_lines(text.encode(errors="replace"))
        if len(rest) == LONGEST_LINE and rest.strip("\0"):
            raise CfuwbError(
                f"{header.path}, line {line}: too long; the limit is {LONGEST_LINE:,} characters"
            )
        yield first, plain(text).rstrip("\0\x1a")  # what a power cut and DOS leave at the end


class _Parser:
    """C parses the chunks that are regular. The rest go cell by cell, and get the messages."""

    def __init__(
        self, header: Header, columns: Mapping[str, str], may_be_blank: Collection[str], log: bool
    ) -> None:
        self._header, self._may_be_blank, self._log = header, may_be_blank, log
        self._units = {header.index(key): unit for key, unit in columns.items()}
        self._marks: set[str] = set()  # the decimal marks seen so far
        self._started = self.has_commented_row = False
        self._check_units(header.units, header.line)

    def parse(self, text: str, first: int) -> tuple[Floats, NDArray[Any]]:
        if (rows := self._regular(text)) is not None:
            self._started = True
            return rows, np.arange(first, first + len(rows))
        found = dict(self._rows(text, first))
        return np.array(list(found.values()), np.float64), np.array(list(found))

    def _regular(self, text: str) -> Floats | None:
        separator = self._header.separator
        marks = {mark for mark in ".," if mark != separator and mark in text}
        if '"' in text or len(marks | self._marks) > 1:
            return None
        pointed = text.replace(",", ".") if "," in marks else text
        rows = from_text(pointed, separator, len(self._header.keys), list(self._units))
        if rows is not None:
            self._marks |= marks
        return rows

    def _rows(self, text: str, first: int) -> Iterator[tuple[int, list[float]]]:
        lines = [self._uncommented(line) for line in text.split("\n")]
        reader = csv.reader(
            lines, delimiter=self._header.separator, skipinitialspace=True, strict=True
        )
        width, line = len(self._header.keys), first
        try:
            for raw in reader:
                cells = [cell.strip() for cell in raw]
                if not any(cells):
                    pass
                elif reader.line_num == len(lines) and self._is_cut(cells):
                    warn(f"{self._header.path}, line {line}: dropped this line, which is cut short")
                elif any(cells[width:]):
                    hint = "; is a comma also the decimal mark?" * (self._header.separator == ",")
                    raise self._error(line, f"{len(cells)} cells under a header of {width}{hint}")
                elif not self._is_units_row(cells := cells + [""] * (width - len(cells)), line):
                    yield line, [self._number(cells[i], i, line) for i in self._units]
                line = first + reader.line_num
        except csv.Error as error:
            raise self._error(line, f"a stray quote or a broken cell ({error})") from None

    def _uncommented(self, line: str) -> str:
        if not _COMMENT.match(line):
            return line.strip(" ")
        self.has_commented_row |= line.count(self._header.separator) == len(self._header.keys) - 1
        return ""

    def _is_cut(self, cells: list[str]) -> bool:
        """Asked of a last line with no line end, as a killed logger leaves."""
        last = max(self._units)
        if not self._log or len(cells) <= last:
            return self._log
        optional = (
            not cells[last]
            and self._header.keys[last] in self._may_be_blank
            and not cells[last - 1]
        )
        return not optional and bool(_UNFINISHED.fullmatch(cells[last]))

    def _is_units_row(self, cells: list[str], line: int) -> bool:
        first, self._started = not self._started, True
        words = [cells[i].lower() for i in self._units]
        if (
            not first
            or any(re.match(r"[-+]?(\.?\d|nan|inf)", word) for word in words)
            or not any(words)
        ):
            return False
        self._check_units([cell.strip("()[]") for cell in cells], line)
        return True

    def _check_units(self, given: list[str], line: int) -> None:
        for i, unit in self._units.items():
            typed = re.sub(r"[\s^*]", "", given[i].lower()).replace("²", "2")
            if unit and _SPELLINGS.get(typed, typed) not in ("", unit):
                name = self._header.names[i]
                raise self._error(
                    line,
                    f"column {name} is marked {quoted(given[i])}, and must be a number in {unit}",
                )

    def _number(self, cell: str, column: int, line: int) -> float:
        name = self._header.names[column]
        if not cell:
            if self._header.keys[column] in self._may_be_blank:
                return _BLANK
            raise self._error(line, f"column {name} is empty, and must be a number")
        try:
            value = float(cell.replace(",", ".").replace("_", "?"))
        except ValueError:
            raise self._error(line, f"{quoted(cell)} in column {name} is not a number") from None
        if mark := "." if "." in cell else "," if "," in cell else None:
            self._marks.add(mark)
            if len(self._marks) > 1:
                raise self._error(
                    line,
                    f"{quoted(cell)} in column {name} is ambiguous: the file's numbers have both "
                    "points and commas. Use one decimal mark, and no thousands separator",
                )
        return value

    def _error(self, line: int, cause: str) -> CfuwbError:
        return CfuwbError(f"{self._header.path}, line {line}: {cause}")
