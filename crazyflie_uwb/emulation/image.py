"""An ELF file that holds the module: our own build of it, or a whole firmware."""

import io
import struct
from pathlib import Path
from typing import Any, NamedTuple

from elftools.common.exceptions import ELFError
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection

from crazyflie_uwb.errors import CfuwbError

# The STM32F405's memories.
FLASH = range(0x0800_0000, 0x0810_0000)
RAM = range(0x2000_0000, 0x2002_0000)
CCM = range(0x1000_0000, 0x1001_0000)

_LARGEST_FILE = 256 << 20
_GROUP = 0x80
_ROWS = {"param": "<B3x3I4x", "log": "<B3x2I"}


class Symbol(NamedTuple):
    name: str
    address: int
    size: int


class Entry(NamedTuple):
    """A row of the image's table of parameters or of log variables."""

    type: int
    address: int
    callback: int = 0


class Image:
    def __init__(self, path: Path, name: str | None = None) -> None:
        self.name = name or str(path)
        self.memory = {region: bytearray(len(region)) for region in (FLASH, RAM, CCM)}
        self.used = dict.fromkeys(self.memory, 0)  # bytes
        self.functions: list[Symbol] = []
        self._symbols: dict[str, Symbol] = {}
        self.file = self._contents(path)
        try:
            self._load(ELFFile(io.BytesIO(self.file)))
        except CfuwbError:
            raise
        except (ELFError, ValueError, OverflowError, struct.error) as error:
            raise CfuwbError(f"{self.name} is a damaged ELF file: {error}") from None

    def symbol(self, name: str) -> Symbol:
        if name not in self._symbols:
            raise CfuwbError(
                f"{self.name} does not hold the crazyflie-uwb module: it has no symbol {name}"
            )
        return self._symbols[name]

    def sizes(self) -> dict[str, int]:
        """Flash holds the code, and the tables of variables and events with their names."""
        code = sum({address: size for _, address, size in self.functions}.values())
        ram = self.used[RAM] + self.used[CCM]
        return {"ram": ram, "code": code, "tables": self.used[FLASH] - code}

    def text(self, address: int) -> str:
        """A C string in flash."""
        return self._flash(address, 64).partition(b"\0")[0].decode(errors="replace")

    def parameters(self) -> dict[str, Entry]:
        return dict(self.rows("param"))

    def log_variables(self) -> dict[str, Entry]:
        return dict(self.rows("log"))

    def rows(self, table: str) -> list[tuple[str, Entry]]:
        row = _ROWS[table]
        start, stop = (self.symbol(f"_{table}_{end}").address for end in ("start", "stop"))
        if (stop - start) % struct.calcsize(row):
            raise CfuwbError(f"the {table} table of {self.name} has a layout that is not known")
        entries, group = [], ""
        for kind, name, *rest in struct.iter_unpack(row, self._flash(start, stop - start)):
            if kind & _GROUP:
                group = self.text(name)
            else:
                entries.append((f"{group}.{self.text(name)}", Entry(kind, *rest)))
        return entries

    def _flash(self, address: int, size: int) -> bytes:
        if address not in FLASH or address + size > FLASH.stop:
            raise CfuwbError(f"{self.name} is damaged: a table points outside flash")
        return bytes(self.memory[FLASH][address - FLASH.start : address - FLASH.start + size])

    def _contents(self, path: Path) -> bytes:
        if not path.is_file():
            raise CfuwbError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
        if path.stat().st_size > _LARGEST_FILE:
            raise CfuwbError(f"{path} is over {_LARGEST_FILE >> 20} MB, too large for a firmware")
        contents = path.read_bytes()
        if not contents.startswith(b"\x7fELF"):
            raise CfuwbError(f"{path} is not an ELF file; the build leaves cf2.elf beside cf2.bin")
        return contents

    def _load(self, elf: Any) -> None:
        if elf["e_machine"] != "EM_ARM" or elf["e_type"] != "ET_EXEC":
            raise CfuwbError(f"{self.name} is not a linked firmware for a Cortex-M")
        for section in elf.iter_sections():
            if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_size"]:
                self._place(section)
        table = elf.get_section_by_name(".symtab")
        if not isinstance(table, SymbolTableSection):
            raise CfuwbError(f"{self.name} is stripped; verify needs its symbols")
        for entry in table.iter_symbols():
            is_function = entry["st_info"]["type"] == "STT_FUNC"
            address = entry["st_value"] & ~1 if is_function else entry["st_value"]
            self._symbols[entry.name] = symbol = Symbol(entry.name, address, entry["st_size"])
            if is_function and address in FLASH:
                self.functions.append(symbol)

    def _place(self, section: Any) -> None:
        """At its run-time address, as the start-up code would leave it."""
        address, size = section["sh_addr"], section["sh_size"]
        region = next((r for r in self.memory if address in r and address + size <= r.stop), None)
        if region is None:
            raise CfuwbError(f"{self.name} is not for an STM32F405: {section.name} lies outside it")
        self.used[region] += size
        if section["sh_type"] != "SHT_NOBITS":
            data = section.data()
            self.memory[region][address - region.start : address - region.start + len(data)] = data
