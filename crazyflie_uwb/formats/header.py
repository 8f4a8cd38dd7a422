"""Finds a CSV file's header row and its separator."""

import csv
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.text import open_text, plain, quoted

LONGEST_LINE = 100_000  # characters
MOST_COLUMNS = 1000
_HEADER_WITHIN = 100  # lines
_SEPARATORS = ",;\t "
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?")
_WITH_UNIT = re.compile(r"([^(\[]+)[(\[]([^(\[]*)[)\]]")


@dataclass(frozen=True)
class Header:
    """`names` are as typed, and `keys` in lower case with _ for a space.

    `units` are those given in brackets.
    """

    path: Path
    line: int
    separator: str
    names: list[str]
    keys: list[str]
    units: list[str]

    def has(self, keys: Collection[str]) -> bool:
        return set(keys) <= set(self.keys)

    def index(self, key: str) -> int:
        if self.keys.count(key) > 1:
            raise CfuwbError(f"{self.path}, line {self.line}: column {key} is given twice")
        return self.keys.index(key)

    def require(self, keys: Sequence[str]) -> None:
        if missing := [key for key in keys if key not in self.keys]:
            raise CfuwbError(
                f"{self.path}, line {self.line}: missing column {', '.join(missing)}; "
                f"the header needs {','.join(keys)}"
            )


def read_header(path: Path, required: Sequence[str]) -> Header:
    header = find_header(path, required)
    if header is None:
        with open_text(path) as file:
            start = file.read(LONGEST_LINE).strip()
        if not start:
            raise CfuwbError(f"{path} is empty")
        raise CfuwbError(
            f"{path}, line 1: expected a header with the columns {','.join(required)}, "
            f"found {quoted(start.splitlines()[0])}"
        )
    header.require(required)
    return header


def find_header(path: Path, known: Collection[str]) -> Header | None:
    """The line that names most of the known columns, if any does. A title may stand above it."""
    return best_header(path, lambda names: len(set(known) & set(map(_key, names))))


def best_header(path: Path, count: Callable[[list[str]], int]) -> Header | None:
    """The line whose names get the highest `count`, if that is above 0."""

    def merit(header: Header) -> tuple[int, bool, int]:
        dotted = sum("." in key for key in header.keys)  # firmware variables beat a title's words
        return count(header.names), header.separator != " ", dotted

    best = max(_candidates(path), key=merit, default=None)
    if not (best and count(best.names)):
        return None
    if len(best.keys) > MOST_COLUMNS:
        raise CfuwbError(
            f"{path}, line {best.line}: too many columns; the limit is {MOST_COLUMNS:,}"
        )
    return best


def unnamed_header(path: Path) -> Header | None:
    """For a table that has numbers under nothing, or under a title: a header with empty names."""
    lines = [plain(line).strip() for line in _first_lines(path)]
    above: list[str] = []
    for number, line in enumerate(lines):
        if not line.strip(_SEPARATORS) or line[0] == "#":
            continue
        for separator in ";\t, ":  # a comma beside one of the first two is a decimal mark
            cells = _cells(line.rstrip(_SEPARATORS), separator)
            if 1 < len(cells) <= MOST_COLUMNS and all(map(_NUMBER.fullmatch, cells)):
                if any(separator in text.strip(_SEPARATORS) for text in above):
                    return None  # that is a header, with names that mean nothing here
                return Header(path, number, separator, *([""] * len(cells) for _ in range(3)))
        above.append(line)
    return None


def _key(name: str) -> str:
    return name.lower().replace(" ", "_")


def _first_lines(path: Path) -> list[str]:
    with open_text(path) as file:
        lines = file.read(2 * LONGEST_LINE).split("\n")[:_HEADER_WITHIN]
    return [line[:LONGEST_LINE].replace("\0", "?") for line in lines]


def _cells(text: str, separator: str) -> list[str]:
    cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _candidates(path: Path) -> Iterator[Header]:
    lines = _first_lines(path)
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith("#") and not _numbers_follow(lines[number:]):
            continue
        text = plain(line).lstrip("#% ").rstrip(" ")
        for separator in _SEPARATORS:
            if parts := [_name_and_unit(cell) for cell in _cells(text, separator)]:
                names, units = (list(column) for column in zip(*parts, strict=True))
                yield Header(path, number, separator, names, list(map(_key, names)), units)


def _numbers_follow(lines: list[str]) -> bool:
    """NumPy writes its header as a comment. Above anything but a row, a comment is just that."""
    following = (text for line in lines if (text := line.strip()) and not text.startswith("#"))
    return bool(re.match(r'"?[-+\d.nN][^:]*$', next(following, "0")))


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(cell)
    return (match[1].strip(), match[2].strip()) if match else (cell, "")
