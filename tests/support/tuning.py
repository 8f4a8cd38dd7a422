"""The constants of tuning.def, by name."""

import re
from pathlib import Path

_TABLE = Path(__file__).resolve().parents[2] / "csrc/estimator/tuning.def"
_ROWS = re.findall(r"^CFUWB_TUNING\(\s*(\w+),\s*([-+\d.e]+)f", _TABLE.read_text(), re.MULTILINE)
TUNING = {name: float(value) for name, value in _ROWS}
