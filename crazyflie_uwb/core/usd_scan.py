"""The one pass over a uSD log that NumPy cannot do: its records differ in length."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Records, pointer


def split_records(
    data: memoryview, time_size: int, layouts: Mapping[int, np.dtype[Any]]
) -> tuple[dict[int, Records], int, int]:
    """Each event id's rows, the bytes of damage between records, and the bytes after the last."""
    row_size = np.zeros(lib.CFUWB_USD_IDS, np.uint32)
    row_size[list(layouts)] = [layout.itemsize for layout in layouts.values()]
    fields = [
        ffi.from_buffer("uint8_t[]", data),
        len(data),
        time_size,
        pointer("uint32_t", row_size),
    ]
    log = ffi.new("cfuwb_usd_t *", fields)
    sizes = np.zeros(lib.CFUWB_USD_IDS, np.uint64)
    lib.cfuwb_usd_scan(log, pointer("uint64_t", sizes), ffi.NULL)
    starts, rows = sizes.cumsum() - sizes, np.empty(int(sizes.sum()), np.uint8)
    ends = starts.copy()
    losses = lib.cfuwb_usd_scan(log, pointer("uint64_t", ends), pointer("uint8_t", rows))
    streams = {
        event: np.frombuffer(rows[starts[event] : ends[event]], layout)
        for event, layout in layouts.items()
    }
    return streams, losses.skipped, losses.left
