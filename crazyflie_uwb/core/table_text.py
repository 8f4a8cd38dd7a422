"""Tables of numbers to and from text, in C."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import Floats, pointer


class Style(IntEnum):
    WHOLE = lib.CFUWB_STYLE_WHOLE
    SECONDS = lib.CFUWB_STYLE_SECONDS  # to the microsecond
    SINGLE = lib.CFUWB_STYLE_SINGLE  # all of a float32's digits


def to_text(values: Floats, styles: Sequence[Style], separator: str) -> str:
    """A line for each row, with a style for each column."""
    table = np.ascontiguousarray(values, np.float64).reshape(-1, len(styles))
    text = np.empty(table.size * lib.CFUWB_WIDEST_CELL, np.uint8)
    length = lib.cfuwb_table_write(
        pointer("double", table),
        *table.shape,
        bytes(styles),
        separator.encode(),
        pointer("char", text),
    )
    return str(text[:length].data, "ascii")


def count_lines(data: bytes) -> int:
    """Several times faster than `data.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def from_text(text: str, separator: str, cells: int, wanted: Sequence[int]) -> Floats | None:
    """The `wanted` of each line's cells. None unless all are plain numbers, in whole lines."""
    places = np.full(cells, -1, np.int32)
    places[list(wanted)] = range(len(wanted))
    data = text.encode(errors="replace")
    values = np.empty((count_lines(data), len(wanted)))
    layout = len(values), cells, pointer("int32_t", places), separator.encode()
    regular = text.endswith("\n") and lib.cfuwb_table_read(
        data, *layout, pointer("double", values), len(wanted)
    )
    return values if regular else None
