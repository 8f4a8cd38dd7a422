"""The function and the line of an address, by the ELF that lies beside an image."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any

from crazyflie_uwb.core.fleet import Board

_LARGEST_FILE = 256 << 20


class Source:
    """It knows nothing if the ELF is absent, damaged or of another build than the board runs."""

    def __init__(self, path: Path, board: Board) -> None:
        self._functions: list[tuple[range, str]] = []
        # A damaged file raises errors of many kinds, which must not hide the firmware's.
        with suppress(Exception):
            if path.is_file() and path.stat().st_size <= _LARGEST_FILE:
                self._load(path, board)

    def _load(self, path: Path, board: Board) -> None:
        from elftools.elf.elffile import ELFFile

        elf: Any = ELFFile(io.BytesIO(path.read_bytes()))
        text = elf.get_section_by_name(".text")
        if board.read(text["sh_addr"], text["sh_size"]) != text.data():
            return
        self._dwarf = elf.get_dwarf_info(relocate_dwarf_sections=False, follow_links=False)
        for symbol in elf.get_section_by_name(".symtab").iter_symbols():
            if symbol["st_info"]["type"] == "STT_FUNC":
                start = symbol["st_value"] & ~1
                self._functions.append((range(start, start + symbol["st_size"]), symbol.name))

    def _function(self, address: int) -> str:
        return next(
            (name.partition(".")[0] for span, name in self._functions if address in span), ""
        )

    def place(self, address: int) -> str:
        """As in `appMain (app.c:12)`, or as much of that as is known."""
        if function := self._function(address):
            with suppress(Exception):  # as above
                for span, file, line in self._lines(self._units_at(address)):
                    if address in span:
                        return f"{function} ({file}:{line})"
        return function

    def _units_at(self, address: int) -> Any:
        if not (table := self._dwarf.get_aranges()):
            return self._dwarf.iter_CUs()
        spans = (span for span in table.entries if 0 <= address - span.begin_addr < span.length)
        return (self._dwarf.get_CU_at(span.info_offset) for span in spans)

    def function_with(self, path: str, line: int) -> str:
        """Of a line in a file that was compiled by itself."""
        name = PurePosixPath(path).name
        with suppress(Exception):  # as above
            units = (unit for unit in self._dwarf.iter_CUs() if _name_of(unit) == name)
            for span, *place in self._lines(units):
                if place == [name, line] and (function := self._function(span.start)):
                    return function
        return ""

    def _lines(self, units: Iterable[Any]) -> Iterator[tuple[range, str, int]]:
        for program in map(self._dwarf.line_program_for_CU, units):
            rows = (entry.state for entry in program.get_entries() if entry.state)
            for row, after in pairwise(rows):
                if not row.end_sequence:
                    file = program["file_entry"][row.file - (program["version"] < 5)]
                    name = PurePosixPath(file.name.decode()).name
                    yield range(row.address, after.address), name, row.line


def _name_of(unit: Any) -> str:
    return PurePosixPath(unit.get_top_DIE().get_full_path()).name
