"""The vehicles of `cfuwb steer --virtual`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crazyflie_uwb.simulation.scenario import Scenario

SPEED: float | None = 1.0  # so that a rehearsal feels like the flight, and Ctrl-C can be practised


@contextmanager
def virtual_mission(
    given: Mapping[str, Any], scenario: str, loss: float, latency: float, **options: Any
) -> Iterator[dict[str, Any]]:
    """Adds to the `given` keys of a Mission what the user would have had to say. The `options`
    are those of a VirtualWorld."""
    from crazyflie_uwb.link.budget import RADIO_RATE
    from crazyflie_uwb.simulation.scenario import load_scenario
    from crazyflie_uwb.virtual import Faults, VirtualWorld
    from crazyflie_uwb.virtual.nodes import POLLED

    loaded = load_scenario(scenario)
    loaded.require_steering("steer --virtual")
    faults = Faults(loss, latency, given.get("packet_rate", RADIO_RATE))
    with VirtualWorld(loaded, faults=faults, simulated_time=True, speed=SPEED, **options) as world:
        room, first = world.scenario.airspace, len(world.anchors)
        nodes = range(first, first + len(world.mobile))
        given = {
            **_without_mocap(world.scenario, given),
            **_perches(world.scenario, given),
            **given,
        }
        route = given.get("route", "carried" if first and nodes[-1] < POLLED else "hybrid")
        yield {
            "agent": world.agent.uri,
            "mobile": world.uris[1:],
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
