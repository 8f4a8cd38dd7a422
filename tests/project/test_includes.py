"""The include directions of docs/architecture.md, read from the source."""

import re
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STAND_IN = ROOT / "csrc/host/stand_in"
LAYERS = ["csrc/filter", "csrc/estimator", "csrc/module", "csrc/cfuwb.h", "csrc/host"]


def included(path):
    for name in re.findall(r'^#include "(.*)"', path.read_text(), re.MULTILINE):
        places = ((folder / name).resolve() for folder in (path.parent, STAND_IN))
        yield from [place for place in places if place.exists()][:1]


def height(path):
    return next(i for i, layer in enumerate(LAYERS) if path.is_relative_to(ROOT / layer))


INCLUDES = [
    (path, target)
    for pattern in ("csrc/**/*.[ch]", "csrc/**/*.def", "firmware_patch/*.c")
    for path in ROOT.glob(pattern)
    for target in included(path)
]


def test_nothing_includes_from_a_layer_above():
    inside = [pair for pair in INCLUDES if all(p.is_relative_to(ROOT / "csrc") for p in pair)]
    assert inside
    assert not [(path, target) for path, target in inside if height(target) > height(path)]


def test_no_unit_includes_another_in_a_circle():
    """A source file and its header are one unit."""
    graph = TopologicalSorter()
    for path, target in INCLUDES:
        graph.add(path.with_suffix(""), *{target.with_suffix("")} - {path.with_suffix("")})
    order = list(graph.static_order())  # raises on a circle
    assert order.index(ROOT / "csrc/filter/ekf") < order.index(ROOT / "csrc/module/module")
