"""The flights of tools/mishaps.py, on the firmware that the test is to run."""

import importlib.util
import sys
from pathlib import Path

from support.firmwares import for_this_test

TOOLS = Path(__file__).resolve().parents[2] / "tools"
_spec = importlib.util.spec_from_file_location("mishaps", TOOLS / "mishaps.py")
mishaps = sys.modules["mishaps"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(mishaps)


def flown(kind, seed=0):
    return mishaps.fly(kind, seed, **for_this_test())


def flight(sensors="anchors", guide="planner", seed=0, **world):
    """One that the test scripts by itself."""
    kind = mishaps.Kind(mishaps.ordinary, sensors, guide, yaw=0)
    return mishaps.Flight(kind, seed, **for_this_test() | world)
