"""The import directions of docs/architecture.md, read from the source, lazy imports included."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import crazyflie_uwb

PACKAGE = Path(crazyflie_uwb.__file__).parent
LAYERS = [
    {"errors"},
    {"core"},
    {"planning", "formats"},
    {"link", "emulation", "analysis", "simulation"},
    {"experiment", "virtual", "report"},
    {"cli", "pytest_plugin"},
    {"__init__", "__main__"},
]
HEIGHT = {part: height for height, layer in enumerate(LAYERS) for part in layer}


def imported_names(path):
    package = ".".join(path.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def part_of(name):
    """A name taken from the top of the package counts as an import of `__init__`."""
    part = f"{name}.".split(".")[1]
    return part if part in HEIGHT else "__init__"


IMPORTS = [
    (Path(path.relative_to(PACKAGE).parts[0]).stem, path.relative_to(PACKAGE), name)
    for path in PACKAGE.rglob("*.py")
    for name in imported_names(path)
]
OUR_OWN = [row for row in IMPORTS if row[2].split(".")[0] == "crazyflie_uwb"]


def test_every_part_has_a_layer():
    assert {part for part, _, _ in IMPORTS} <= set(HEIGHT)


def test_nothing_imports_from_a_layer_above():
    upward = [f"{path}: {n}" for part, path, n in OUR_OWN if HEIGHT[part_of(n)] > HEIGHT[part]]
    assert OUR_OWN
    assert not upward


def test_parts_of_one_layer_do_not_import_each_other_in_a_circle():
    graph = TopologicalSorter()
    for part, _, name in OUR_OWN:
        graph.add(part, *{part_of(name)} - {part})
    order = list(graph.static_order())  # raises on a circle
    assert order.index("core") < order.index("cli")


def test_no_module_imports_another_in_a_circle_even_for_types():
    modules = {".".join(("crazyflie_uwb", *path.with_suffix("").parts)) for _, path, _ in IMPORTS}
    graph = TopologicalSorter()
    for _, path, name in OUR_OWN:
        importer = ".".join(("crazyflie_uwb", *path.with_suffix("").parts))
        graph.add(importer, *{name, name.rpartition(".")[0]} & modules)
    order = list(graph.static_order())  # raises on a circle
    assert order.index("crazyflie_uwb.core.ekf") < order.index("crazyflie_uwb.core.estimator")


@pytest.mark.parametrize(
    ("module", "owner"), [("crazyflie_uwb.core._native", "core"), ("cflib", "link")]
)
def test_one_part_alone_imports(module, owner):
    users = [(part, path) for part, path, name in IMPORTS if f"{name}.".startswith(f"{module}.")]
    assert not [str(path) for part, path in users if part != owner]
    assert users or not (PACKAGE / owner).exists()


def test_every_public_name_loads():
    for name in crazyflie_uwb.__all__:
        assert getattr(crazyflie_uwb, name) is not None


def test_real_images_owe_nothing_to_the_imitation():
    users = {path.parts[:2] for _, path, name in OUR_OWN if ".virtual.imitation." in name}
    assert users == {("virtual", "imitation"), ("virtual", "world.py")}
