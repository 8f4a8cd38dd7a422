"""Parameters that make a vehicle the agent or a mobile anchor."""

import time

from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.link.request import PATIENCE
from crazyflie_uwb.link.sensors import TDOA2, TDOA3, TWO_WAY_RANGING
from crazyflie_uwb.link.vehicle import Vehicle

ROLES = ("agent", "anchor", "peer")
"""A peer is a mobile anchor that flies on its own estimate."""
ROUTES = ("carried", "hybrid")
"""The mobile anchor is a Loco node that a vehicle carries, or the vehicle's own deck."""
AGENT_ID = 100
MOST_IN_HYBRID = 8  # others that a vehicle's packet lists
NO_CARRIED_PEER = (
    "without motion capture a mobile anchor must range to the nodes itself, and two-way ranging "
    "serves only one vehicle; take the hybrid route"
)
KALMAN = 2  # in stabilizer.estimator


def hybrid_excess(nodes: int, mobile: int) -> str | None:
    """Why the hybrid route cannot serve so many, if it cannot."""
    if nodes + mobile <= MOST_IN_HYBRID:
        return None
    return (
        f"the hybrid route serves {MOST_IN_HYBRID} nodes and mobile anchors in all, and these are "
        f"{nodes} and {mobile}; switch {nodes + mobile - MOST_IN_HYBRID} off"
    )


def preset(role: str, route: str, ranging_id: int | None = None) -> dict[str, int]:
    """In the order of writing. `ranging_id` is the vehicle's own id on the hybrid route."""
    for word, known in (role, ROLES), (route, ROUTES):
        if word not in known:
            raise CfuwbError(f"there is no preset for {word!r}{suggest(word, known)}")
    is_agent = role == "agent"
    if route == "carried":
        if role == "peer":
            raise CfuwbError(NO_CARRIED_PEER)
        if is_agent:
            return {"loco.mode": TWO_WAY_RANGING, "loco.fwdToEstimator": 1, "cfuwb.appChannel": 1}
        # It flies on motion capture. In TDoA2 a deck only listens, and leaves the air to the agent.
        return {"loco.mode": TDOA2, "loco.fwdToEstimator": 0}
    if ranging_id is None and is_agent:
        ranging_id = AGENT_ID
    if ranging_id is None or not 0 <= ranging_id < 255:
        raise CfuwbError(
            "on the hybrid route give each vehicle an id from 0 to 254 that no node and no other "
            f"vehicle has, such as --id {AGENT_ID + 1}"
        )
    locates_itself = int(role != "anchor")
    return {
        "loco.mode": TDOA3,
        "loco.fwdToEstimator": locates_itself,
        "tdoa3.hmId": ranging_id,
        "tdoa3.hmTdoa": 0,
        "tdoa3.hmTwrEstPos": locates_itself,
        "tdoa3.hmTwrTXPos": int(role == "anchor"),  # a peer's comes on once it has a position
        "tdoa3.hmTwr": 1,
    }


def apply_preset(
    vehicle: Vehicle, role: str, route: str, ranging_id: int | None = None
) -> dict[str, float]:
    """Returns what is read back. The firmware cannot store these, so they last until a restart."""
    values, parameters = preset(role, route, ranging_id), vehicle.parameters
    if route == "hybrid" and "tdoa3.hmId" not in parameters:
        raise CfuwbError(
            f"{vehicle.uri} has no hybrid mode; flash a firmware built with "
            "CONFIG_DECK_LOCO_TDOA3_HYBRID_MODE, or take the carried route"
        )
    if "cfuwb.appChannel" in values and "cfuwb.appChannel" not in parameters:
        raise CfuwbError(f"{vehicle.uri} lacks the cfuwb module, which this route needs; flash it")
    # Unless a deck asks for it, stock firmware runs a filter that has no position.
    running = parameters.lookup("stabilizer.estimator")
    chosen = {"stabilizer.estimator": KALMAN} if running is not None and running < KALMAN else {}
    if not parameters.lookup("deck.bcLoco"):
        if (role, route) == ("anchor", "carried"):
            return parameters.set(chosen)
        raise CfuwbError(f"{vehicle.uri} has no Loco deck; mount one, and restart the vehicle")
    if "loco.fwdToEstimator" not in parameters:
        del values["loco.fwdToEstimator"]  # older firmware always forwards
    parameters.check(values)
    parameters.set({"loco.mode": values["loco.mode"]})
    if route == "hybrid":
        _await_mode(vehicle, TDOA3)
    return parameters.set(values | chosen)


def _await_mode(vehicle: Vehicle, mode: int) -> None:
    """The deck's task starts the mode some time after the write, and then resets tdoa3.*."""
    deadline = time.monotonic() + PATIENCE
    with vehicle.log("loco.mode", period_ms=20) as stream:
        while stream.wait_for_all()["loco.mode"] != mode:
            if time.monotonic() > deadline:
                raise CfuwbError(f"{vehicle.uri}'s Loco deck did not enter mode {mode}; restart it")
            stream.read(0.1)
