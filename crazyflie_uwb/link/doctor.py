"""Checks of a vehicle and its anchors. Each failure comes with its remedy."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from crazyflie_uwb.analysis.standing import findings_at_rest
from crazyflie_uwb.core.estimator import Health
from crazyflie_uwb.core.failsafe import Failsafe, describe
from crazyflie_uwb.core.geometry import determinant
from crazyflie_uwb.formats.anchor_layout import geometry_warnings, spreads
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.formats.telemetry import OUR_POSITION, POSITION
from crazyflie_uwb.link.anchors import Heard, hear_anchors, listed
from crazyflie_uwb.link.listening import Listener, listen
from crazyflie_uwb.link.presets import KALMAN
from crazyflie_uwb.link.sensors import Sensors, find_sensors
from crazyflie_uwb.link.start_up import complaints
from crazyflie_uwb.link.vehicle import IS_FLYING, PROTOCOL_VERSION, Vehicle

_MODULE_ESTIMATOR = 3
_LISTENING = 1.0  # s
# The firmware calls 3.2 V low under load. At rest a cell reads about 0.4 V more.
_LEAST_VOLTS_FLYING, _LEAST_VOLTS = 3.2, 3.6
_SUPERVISOR_FAULTS = {
    1 << 5: "it lies tumbled; set it upright",
    1 << 6: "it is locked; restart it",
    1 << 7: "it has crashed; look it over, and restart it",
    1 << 11: "a deck reports a fault; seat the decks, and restart it",
}
_HEALTH_REMEDIES = {
    Health.NO_RANGES: "see the anchors' check, and run `cfuwb param preset URI agent`",
    Health.TOO_FEW_ANCHORS: "switch more nodes on, or move into their sight",
    Health.ANCHORS_IN_LINE: "spread the nodes out, and set their positions",
    Health.CONVERGING: "move the vehicle in among the anchors, and wait",
    Health.LOST: "compare `cfuwb anchors URI` with where the nodes really are",
}
_STATE = (*POSITION, "pm.vbat", "supervisor.info", "kalman.varX", "kalman.varY")
_MODULE_STATE = (*OUR_POSITION, "cfuwb.valid", "cfuwb.health", "cfuwb.yawValid")
_SHADOW_STATE = ("cfuwb.shadow", "cfuwbCount.shared", "cfuwb.inCommand")
_FAILSAFE_STATE = ("cfuwb.failsafe", "cfuwb.failsafeWhy")
_COMPLEMENTARY_COMMANDS = 2  # of cfuwb.inCommand

State = Mapping[str, float]


@dataclass(frozen=True)
class Check:
    """A `warning` is worth reading, but passes."""

    name: str
    ok: bool
    detail: str
    warning: bool = False

    @property
    def verdict(self) -> str:
        return "FAILED" if not self.ok else "warning" if self.warning else "ok"


def examine(vehicle: Vehicle, ranging: bool = True, patience: float = 3.0) -> list[Check]:
    """Only reads. It waits up to `patience` seconds for the estimate to become valid.

    Without `ranging`, for a vehicle on motion capture, the deck and the anchors are left out.
    """
    link, state = check_link(vehicle), read_state(vehicle, patience)
    checks = [link, check_firmware(vehicle, state), check_module(vehicle)]
    sensors = find_sensors(vehicle) if ranging else None
    if sensors:
        checks.append(check_deck(vehicle, sensors, state))
    checks += [check_estimator(vehicle, state, ranging), check_battery(state)]
    # On a Flow deck alone it needs no anchors.
    if sensors and (sensors.loco or not sensors.flow):
        heard = hear_anchors(vehicle)
        active = {n: place for n, place in heard.positions.items() if n in heard.active}
        geometry = check_geometry(active, state)
        if geometry.ok and not int(state.get("supervisor.info", 0)) & IS_FLYING:
            geometry = _with_findings(
                geometry, listen(vehicle, sensors, heard.positions, _LISTENING)
            )
        checks += [check_anchors_heard(heard, sensors), geometry]
    return checks


def read_state(vehicle: Vehicle, patience: float) -> State:
    deadline = time.monotonic() + patience
    names = _STATE + _MODULE_STATE + _SHADOW_STATE + _FAILSAFE_STATE
    while not (state := vehicle.sample(names)).get("cfuwb.valid", True):
        if time.monotonic() > deadline:
            break
    return state


def check_link(vehicle: Vehicle, pings: int = 20) -> Check:
    connection, trips = vehicle.connection, []
    repeats = connection.repeats
    for _ in range(pings):
        start = time.monotonic()
        connection.ask(PROTOCOL_VERSION, resend=0.3)
        trips.append(time.monotonic() - start)
    lost = 1 - pings / (pings + connection.repeats - repeats)
    detail = f"{vehicle.uri} answers in {median(trips) * 1000:.0f} ms; {lost:.0%} of pings lost"
    if lost > 0.1 or median(trips) > 0.1:
        remedy = "bring the radio closer, or choose a channel away from Wi-Fi"
        return Check("link", lost < 0.5, f"{detail}; {remedy}", warning=True)
    return Check("link", True, detail)


def check_firmware(vehicle: Vehicle, state: State) -> Check:
    detail = f"version {vehicle.firmware_version() or 'unknown'}, protocol {vehicle.protocol}"
    info = int(state.get("supervisor.info", 0))
    faults = [fault for bit, fault in _SUPERVISOR_FAULTS.items() if info & bit]
    if vehicle.parameters.lookup("system.selftestPassed") == 0:
        said = " | ".join(complaints(vehicle.connection.console))
        faults.append(
            f"its self-test failed{f' ({said})' * bool(said)}; restart it level and still"
        )
    return Check("firmware", not faults, "; ".join([detail, *faults]))


def check_module(vehicle: Vehicle) -> Check:
    if vehicle.has_module:
        return Check("module", True, "the cfuwb module is in the firmware")
    detail = "this firmware has no cfuwb module; `cfuwb log` works, but to fly on ours, flash it"
    return Check("module", False, detail)


def check_deck(vehicle: Vehicle, sensors: Sensors, state: State) -> Check:
    ours = vehicle.has_module
    unfused = "the cfuwb module does not fuse Lighthouse" * (sensors.lighthouse and ours)
    remedy = "run `cfuwb param preset URI agent`, with the nodes in the mode of its route"
    fault = None
    if not (sensors.loco or sensors.flow):
        fault = "no Loco deck is found; mount one, or a Flow deck, and restart the vehicle"
    elif sensors.loco and not sensors.forwards:
        fault = f"the Loco deck keeps its ranges to itself; {remedy}"
    elif sensors.loco and not (sensors.ranges or sensors.tdoa):
        fault = f"the Loco deck is in TDoA3, and gives neither TDoA nor ranges; {remedy}"
    if unfused and state.get("cfuwb.shadow"):
        unfused += ", but the stock filter, which is in command, does"
    details = [fault or sensors.description, *filter(None, [unfused])]
    if not (fault or sensors.loco):
        details.append("with no anchors, the position counts from where it starts, and drifts")
    return Check("deck", not fault, "; ".join(details), warning=bool(unfused) and not fault)


def check_estimator(vehicle: Vehicle, state: State, ranging: bool = True) -> Check:
    running = vehicle.parameters.lookup("stabilizer.estimator")
    wanted = _MODULE_ESTIMATOR if vehicle.has_module else KALMAN
    if running is not None and running < wanted:
        remedy = f"land, and run `cfuwb param set URI stabilizer.estimator={wanted}`"
        return Check("estimator", False, f"estimator {running} runs, not {wanted}; {remedy}")
    if not vehicle.has_module:
        return _check_stock(state)
    if state.get("cfuwb.failsafe") == Failsafe.LANDED:
        cause = describe(Failsafe.LANDED, state["cfuwb.failsafeWhy"])
        remedy = "then run `cfuwb param set URI kalman.resetEstimation=1`"
        return Check("estimator", False, f"the failsafe: {cause}; put that right, and {remedy}")
    return _in_command(_check_ours(state, ranging), vehicle, state)


def _in_command(ours: Check, vehicle: Vehicle, state: State) -> Check:
    """In shadow mode ours flies nothing, so its troubles are only a warning."""
    shadow, wanted = bool(state.get("cfuwb.shadow")), vehicle.parameters.lookup("cfuwb.shadow")
    if state.get("cfuwb.inCommand") == _COMPLEMENTARY_COMMANDS:
        detail = "the complementary estimator, which has no position, is in command; ours is "
        return replace(ours, detail=detail + ours.detail, warning=ours.ok)
    if shadow and vehicle.parameters.lookup("deck.bcLighthouse4"):
        stock = _check_stock(state)
        return replace(stock, detail=f"with a Lighthouse deck, {stock.detail}")
    if not shadow:
        check = replace(ours, detail=f"ours is in command, and is {ours.detail}")
    elif not (stock := _check_stock(state)).ok:
        check = replace(stock, detail=f"in shadow mode, {stock.detail}")
    elif not state["cfuwbCount.shared"]:
        cause = "ours gets no measurements, as the image was built without shadow mode's flag"
        check = Check("estimator", False, f"{stock.detail}, but {cause}; see docs/firmware.md")
    else:
        detail = f"in shadow mode, {stock.detail}; ours only reports, and is {ours.detail}"
        check = Check("estimator", True, detail, warning=ours.warning or not ours.ok)
    if wanted is not None and bool(wanted) != shadow:
        waiting = f"cfuwb.shadow={wanted} takes effect once it has landed"
        return replace(check, detail=f"{check.detail}; {waiting}", warning=True)
    return check


def _place(state: State, names: Sequence[str]) -> str:
    return ", ".join(f"{state[name]:.2f}" for name in names if name in state)


def _check_stock(state: State) -> Check:
    place = _place(state, POSITION)
    if max(state.get("kalman.varX", 0), state.get("kalman.varY", 0)) < 1.0:
        return Check("estimator", True, f"the stock filter is in command, at ({place}) m")
    return Check("estimator", False, "the stock filter has no position; see the anchors' check")


def _check_ours(state: State, ranging: bool) -> Check:
    place = _place(state, OUR_POSITION)
    if not state["cfuwb.valid"]:
        health = next((h for h in _HEALTH_REMEDIES if h == state.get("cfuwb.health")), Health.LOST)
        cause = f"{health.cause}; {_HEALTH_REMEDIES[health]}"
        if not ranging:
            cause = "it has no position; forward motion capture to it"
        return Check("estimator", False, f"not valid: {cause}")
    if not state.get("cfuwb.yawValid", True):
        remedy = "before a flight set kalman.initialYaw and then kalman.resetEstimation=1"
        detail = f"valid, at ({place}) m, but its heading is unknown; {remedy}"
        return Check("estimator", True, detail, warning=True)
    return Check("estimator", True, f"valid, at ({place}) m, with a known heading")


def check_battery(state: State) -> Check:
    if (volts := state.get("pm.vbat")) is None:
        return Check("battery", False, "the firmware tells no voltage; update it")
    flying = int(state.get("supervisor.info", 0)) & IS_FLYING
    if volts >= (_LEAST_VOLTS_FLYING if flying else _LEAST_VOLTS):
        return Check("battery", True, f"{volts:.2f} V")
    return Check("battery", False, f"{volts:.2f} V is too low to fly; charge the battery")


def check_anchors_heard(heard: Heard, sensors: Sensors) -> Check:
    detail = f"{len(heard.active)} heard" + f": {listed(heard.active)}" * bool(heard.active)
    if len(heard.active) < (4 if sensors.tdoa and not sensors.ranges else 3):
        remedy = "switch at least four nodes on, in sight of the vehicle and in its ranging mode"
        remedy += "; or to fly on the Flow deck alone, set cfuwb.waitForFix=0" * sensors.flow
        return Check("anchors", False, f"{detail}; {remedy}")
    if unplaced := [number for number in heard.active if number not in heard.positions]:
        remedy = "set it with `cfuwb anchors URI --write FILE`"
        return Check("anchors", False, f"{detail}; no position in {listed(unplaced)}; {remedy}")
    if silent := [number for number in heard.positions if number not in heard.active]:
        detail += f"; silent now: {listed(silent)}; check their power and line of sight"
    return Check("anchors", True, detail, warning=bool(silent))


def check_geometry(anchors: Anchors, state: State) -> Check:
    """Anchors in one plane are only a warning."""
    places, warnings = np.array(list(anchors.values())), geometry_warnings(anchors)
    if len(anchors) < 3 or spreads(places)[1] < 0.1:
        remedy = "spread the nodes over the room, and use `cfuwb anchors URI --write FILE`"
        return Check("geometry", False, "; ".join([*warnings, remedy]))
    position = np.array([state.get(name, np.nan) for name in POSITION])
    known = state.get("cfuwb.valid", True) and np.isfinite(position).all()
    det = determinant(position if known else places.mean(axis=0), places)
    detail = (
        f"det(AᵀA) is {det:.2f} at {'the vehicle' if known else 'their centre'}, "
        f"of {(len(anchors) / 3) ** 3:.2f} at best"
    )
    if warnings:
        warnings = [*warnings, "`cfuwb plan` finds a better place for one"]
    if known and places[:, 2].max() < 0.1 and position[2] > places[:, 2].mean() + 1:
        warnings = [*warnings, "no anchor is above z = 0, and most are under the vehicle; is z up?"]
    detail = "; ".join([detail, *warnings])
    return Check("geometry", True, detail, warning=bool(warnings))


def _with_findings(geometry: Check, heard: Listener) -> Check:
    """What the measurements say of the positions that the anchors tell."""
    findings = findings_at_rest(heard.ranges, heard.tdoa)
    if errors := [finding.detail for finding in findings if finding.severity == "error"]:
        return Check("geometry", False, "; ".join(errors))
    notes = [finding.detail for finding in findings if finding.detail not in geometry.detail]
    detail = "; ".join([geometry.detail, *notes])
    return replace(geometry, detail=detail, warning=geometry.warning or bool(notes))
