"""The function and the line of an address, by the ELF that lies beside an image."""

import io
from itertools import pairwise
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from crazyflie_uwb.core.fleet import Board

_LARGEST_FILE = 256 << 20


class Place(NamedTuple):
    """`line` is as in `app.c:12`, or empty."""

    function: str
    line: str

    def __str__(self) -> str:
        return f"{self.function} ({self.line})" if self.line else self.function


class Source:
    """It knows nothing if the ELF is absent, damaged or of another build than the board runs."""

    def __init__(self, path: Path, board: Board) -> None:
        self._functions: list[tuple[range, str]] = []
        try:
            if path.is_file() and path.stat().st_size <= _LARGEST_FILE:
                self._load(path, board)
        except Exception:  # of many kinds from a damaged file, which must not hide the fault
            self._functions = []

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

    def place(self, address: int) -> Place | None:
        for span, name in self._functions:
            if address in span:
                try:
                    return Place(name.partition(".")[0], self._line(address))
                except Exception:  # as above
                    return Place(name, "")
        return None

    def _line(self, address: int) -> str:
        ranges = self._dwarf.get_aranges()
        if ranges:
            spans = (e for e in ranges.entries if 0 <= address - e.begin_addr < e.length)
            units = [self._dwarf.get_CU_at(span.info_offset) for span in spans]
        else:
            units = self._dwarf.iter_CUs()
        for program in map(self._dwarf.line_program_for_CU, units):
            rows = (entry.state for entry in program.get_entries() if entry.state)
            for row, after in pairwise(rows):
                if row.address <= address < after.address and not row.end_sequence:
                    file = program["file_entry"][row.file - (program["version"] < 5)]
                    return f"{PurePosixPath(file.name.decode()).name}:{row.line}"
        return ""
