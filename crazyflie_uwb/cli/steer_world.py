"""The vehicles of `cfuwb steer --virtual`.

They get a process of their own. As a thread they fall behind the clock on a busy machine, and their
late motion capture sets the fail-safes off.
"""

import json
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from crazyflie_uwb.errors import CfuwbError, warn

if TYPE_CHECKING:
    from crazyflie_uwb.simulation.scenario import Scenario
    from crazyflie_uwb.virtual.world import VirtualWorld


@contextmanager
def virtual_mission(
    given: Mapping[str, Any], scenario: str, loss: float, latency: float, **options: Any
) -> Iterator[dict[str, Any]]:
    """Adds to the `given` keys of a Mission what the user would have had to say. The `options`
    are those of a VirtualWorld."""
    from crazyflie_uwb.link.budget import RADIO_RATE
    from crazyflie_uwb.link.child import python_child
    from crazyflie_uwb.virtual.nodes import POLLED

    arguments = scenario, loss, latency, given.get("packet_rate", RADIO_RATE), options
    with python_child(__name__, *arguments) as lines:
        world = _world(*arguments)  # never started: it refuses bad values, and tells the layout
        unstarted = "the virtual vehicles did not start; `cfuwb virtual` tells why"
        if isinstance(uris := next(map(json.loads, lines), unstarted), str):
            raise CfuwbError(uris)
        threading.Thread(target=_pass_on_warnings, args=(lines,), daemon=True).start()
        room, first = world.scenario.airspace, len(world.anchors)
        nodes = range(first, first + len(world.mobile))
        given = {
            **_without_mocap(world.scenario, given),
            **_perches(world.scenario, given),
            **given,
        }
        route = given.get("route", "carried" if first and nodes[-1] < POLLED else "hybrid")
        yield {
            "agent": uris[0],
            "mobile": uris[1:],
            "mocap": "virtual",
            "anchors": world.anchors,
            "route": route,
            "nodes": nodes if route == "carried" else (),
            "hover": world.scenario.agent.waypoints[0] if given["fly_agent"] else None,
            **({"box": room.box, "keep_out": room.keep_out} if room else {}),
            **given,
        }


def _without_mocap(scenario: "Scenario", given: Mapping[str, Any]) -> dict[str, Any]:
    """The room's motion capture then only records the truth."""
    if scenario.mocap and not given.get("no_mocap"):
        return {}
    return {
        "no_mocap": True,
        "route": "hybrid",
        "starts": [(x, y, scenario.floor) for x, y, _ in scenario.mobile_anchors],
        "heading": scenario.agent.heading if given["fly_agent"] else None,
    }


def _perches(scenario: "Scenario", given: Mapping[str, Any]) -> dict[str, Any]:
    planned = scenario.perches and given["law"] == "planner"
    return {"perches": scenario.perching().destinations} if planned else {}


def _pass_on_warnings(lines: Iterator[str]) -> None:
    with suppress(ValueError):  # the pipe is closed
        for line in lines:
            warn(json.loads(line))


def _world(
    scenario: str, loss: float, latency: float, rate: float, options: Mapping[str, Any]
) -> "VirtualWorld":
    from crazyflie_uwb.virtual.faults import Faults
    from crazyflie_uwb.virtual.world import VirtualWorld

    return VirtualWorld(scenario, faults=Faults(loss, latency, rate), **options)


def _tell(news: object) -> None:
    print(json.dumps(news), flush=True)


def _serve() -> None:
    """Its first line has the URIs, or says why there are none. Any later one is a warning."""
    try:
        with _world(*json.loads(sys.argv[1])) as world:
            _tell(world.uris)
            warnings.showwarning = lambda message, *_, **__: _tell(str(message))
            sys.stdin.read()
    except CfuwbError as error:
        _tell(str(error))


if __name__ == "__main__":
    _serve()
