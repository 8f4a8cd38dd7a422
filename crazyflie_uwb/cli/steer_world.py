"""The vehicles of `cfuwb steer --virtual`.

They get a process of their own. As a thread they fall behind the clock on a busy machine, and their
late motion capture sets the fail-safes off.
"""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from crazyflie_uwb.errors import CfuwbError

if TYPE_CHECKING:
    from crazyflie_uwb.virtual.world import VirtualWorld


@contextmanager
def virtual_mission(
    given: Mapping[str, Any], scenario: str, loss: float, latency: float, seed: int
) -> Iterator[dict[str, Any]]:
    """Adds to the `given` keys of a Mission what the user would have had to say."""
    from crazyflie_uwb.link.budget import RADIO_RATE
    from crazyflie_uwb.link.child import python_child
    from crazyflie_uwb.virtual.imitation.loco import POLLED

    arguments = scenario, loss, latency, given.get("packet_rate", RADIO_RATE), seed
    with python_child(__name__, *arguments) as lines:
        world = _world(*arguments)  # never started: it refuses bad values, and tells the layout
        if not (uris := next(lines, "").split()):
            raise CfuwbError("the virtual vehicles did not start; `cfuwb virtual` tells why")
        room, first = world.scenario.airspace, len(world.anchors)
        nodes = range(first, first + len(world.mobile))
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


def _world(scenario: str, loss: float, latency: float, rate: float, seed: int) -> "VirtualWorld":
    from crazyflie_uwb.virtual.faults import Faults
    from crazyflie_uwb.virtual.world import VirtualWorld

    return VirtualWorld(scenario, faults=Faults(loss, latency, rate), seed=seed)


if __name__ == "__main__":
    with _world(*json.loads(sys.argv[1])) as running:
        print(*running.uris, flush=True)
        sys.stdin.read()
