"""The fixture `rehearsal`, in which a test's cflib code flies virtual vehicles.

pytest loads this in every project beside which ours is installed, so it imports nothing heavy,
and asks nothing that pytest 6 lacks.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from crazyflie_uwb.virtual.rehearsal.rehearsal import Rehearsal

LONGEST = 600.0  # simulated s, unless the marker says otherwise
_worlds: dict[pytest.Item, Rehearsal] = {}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("cfuwb", "virtual Crazyflies")
    group.addoption("--cfuwb-image", metavar="FILE", help="run this firmware image on them")
    group.addoption("--cfuwb-platform", metavar="NAME", help="the board that runs the image")
    group.addoption("--cfuwb-out", metavar="DIR", help="leave each test's report and recordings")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        "rehearsal(scenario=None, duration=600, check=True, **options): sets up that fixture",
    )


def _settings(item: pytest.Item) -> dict[str, Any]:
    marker = item.get_closest_marker("rehearsal")
    given = (
        {**dict(zip(["scenario"], marker.args, strict=False)), **marker.kwargs} if marker else {}
    )
    return {"duration": LONGEST, "check": True} | given


@pytest.fixture
def rehearsal(request: pytest.FixtureRequest) -> Iterator[Rehearsal]:
    """A `crazyflie_uwb.Rehearsal`. A hard landing, a fault or a failsafe fails the test."""
    from crazyflie_uwb.virtual.rehearsal import outcome
    from crazyflie_uwb.virtual.rehearsal.rehearsal import Rehearsal

    option, start = request.config.getoption, request.config.invocation_params.dir
    image = option("cfuwb_image") and start / option("cfuwb_image")
    options = {"image": image, "platform": option("cfuwb_platform")} | _settings(request.node)
    duration, _ = options.pop("duration"), options.pop("check")
    world = Rehearsal(**options)
    if folder := option("cfuwb_out"):
        folder = Path(start, folder, re.sub(r"[^\w.-]+", "-", request.node.nodeid).strip("-"))
        outcome.check_folder(folder, world)
    with world:
        late = f"the test is still running after {duration:g} simulated seconds"
        world.interrupt_after(duration, lambda: pytest.fail.Exception(late))
        _worlds[request.node] = world
        yield world
        _worlds.pop(request.node).interrupt_after(math.inf, Exception)
        if folder:
            summary = outcome.summarise(world, request.node.name, status=0)
            outcome.write_files(folder, world, summary, plots=True)


@pytest.hookimpl(trylast=True)
def pytest_runtest_call(item: pytest.Item) -> None:
    """After a test that has passed. In the fixture's teardown, pytest would call it an error."""
    if not (world := _worlds.get(item)):
        return
    from crazyflie_uwb.virtual.rehearsal.outcome import harm

    world.interrupt_after(math.inf, Exception)
    world.settle()
    failures = [f"{a.uri}: {failure}" for a in world.accounts for failure in a.failures]
    if (found := dict.fromkeys([*harm(world), *failures])) and _settings(item)["check"]:
        pytest.fail("\n".join(found), pytrace=False)
