"""Compares copies of the core's structs bit for bit, and names the field that differs."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core._native import ffi


class Field(NamedTuple):
    path: str
    offset: int
    size: int
    is_float: bool

    def bits(self, struct: bytes) -> int:
        return int.from_bytes(struct[self.offset : self.offset + self.size], "little")

    def text(self, struct: bytes) -> str:
        bits = self.bits(struct)
        value = np.uint32(bits).view(np.float32)
        return f"{value:.9g} (0x{bits:08x})" if self.is_float else str(bits)


def _leaves(described: Any, path: str, offset: int) -> Iterator[Field]:
    if described.kind == "struct":
        for name, field in described.fields:
            yield from _leaves(field.type, f"{path}.{name}".lstrip("."), offset + field.offset)
    elif described.kind == "array":
        for i in range(described.length):
            yield from _leaves(
                described.item, f"{path}[{i}]", offset + i * ffi.sizeof(described.item)
            )
    else:
        yield Field(path, offset, ffi.sizeof(described), described.cname == "float")


def _is_scratch(path: str) -> bool:
    """The covariance's lower triangle holds no values."""
    entry = re.search(r"covariance\[(\d+)\]\[(\d+)\]", path)
    return entry is not None and int(entry[1]) > int(entry[2])


class Layout:
    """The numbers in a struct, without its padding and the fields under `ignored`."""

    def __init__(self, c_type: str, ignored: tuple[str, ...] = ()) -> None:
        self.size: int = ffi.sizeof(c_type)
        self.fields = [
            field
            for field in _leaves(ffi.typeof(c_type), "", 0)
            if not field.path.startswith(ignored) and not _is_scratch(field.path)
        ]
        self._owner = np.full(self.size, -1)
        for index, field in enumerate(self.fields):
            self._owner[field.offset : field.offset + field.size] = index
        self._floats = np.array([f.offset // 4 for f in self.fields if f.is_float], dtype=int)

    def differences(self, one: bytes, other: bytes) -> list[Field]:
        """Any two NaNs count as equal, as processors make them with different signs."""
        if one == other:
            return []
        unequal: NDArray[np.bool_] = np.frombuffer(one, np.uint8) != np.frombuffer(other, np.uint8)
        both_nan = np.isnan(np.frombuffer(one, "<f4")) & np.isnan(np.frombuffer(other, "<f4"))
        unequal.reshape(-1, 4)[self._floats[both_nan[self._floats]]] = False
        return [self.fields[index] for index in np.unique(self._owner[unequal]) if index >= 0]


layout_of = cache(Layout)
