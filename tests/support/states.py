"""The filter's states by name, and their rows in the covariance."""

from crazyflie_uwb.core._native import lib

SIZES = {
    **dict.fromkeys(("position", "velocity", "attitude", "gyro_bias", "accel_bias"), 3),
    **dict.fromkeys(("accel_scale", "range_offset", "drag", "ground", "flow_scale"), 1),
    "anchor_bias": lib.CFUWB_ANCHOR_BIASES,
}
FIRST_ROWS = {name: getattr(lib, f"CFUWB_STATE_{name.upper()}") for name in SIZES}
BLOCKS = {name: slice(first, first + SIZES[name]) for name, first in FIRST_ROWS.items()}
PAPER, ALL = lib.CFUWB_PAPER_STATES, lib.CFUWB_STATES
