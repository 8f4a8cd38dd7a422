"""Which of a log's variables supply each sensor, and what a replay of them would lack.

`names` are in lower case, as `variables.aliases` gives them.
"""

from collections.abc import Collection, Sequence

from crazyflie_uwb.formats import telemetry

Group = tuple[str, ...]  # variables that are read together

IMU = telemetry.ACCEL + telemetry.GYRO
# The stock firmware has an event for each measurement that its estimator gets.
EVENTS = ("estDistance", "estTDOA", "estTOF", "estFlow")
RANGE_EVENT: Group = ("estDistance.id", "estDistance.distance")
TDOA_EVENT: Group = ("estTDOA.idA", "estTDOA.idB", "estTDOA.distanceDiff")
TOF_EVENTS = {f"estTOF.{telemetry.TOF}": 0.001, "estTOF.distance": 1.0}  # with metres a unit
FLOW_EVENT = tuple(f"estFlow.{name}" for name in telemetry.FLOW)
MOCAP_POSITION = ("locSrv.x", "locSrv.y", "locSrv.z")
MOCAP_ATTITUDE = ("locSrv.qw", "locSrv.qx", "locSrv.qy", "locSrv.qz")


def _has(names: Collection[str], group: Sequence[str]) -> bool:
    return all(name.lower() in names for name in group)


def _range_places(names: Collection[str], places: Sequence[str]) -> list[Group]:
    found: list[Group] = []
    for place in places:
        fields, check = tuple(f"{place}.{f}" for f in telemetry.RING_FIELDS), f"{place}.check"
        if _has(names, fields):
            found.append((*fields, check) if _has(names, [check]) else fields)
    return found


def range_groups(names: Collection[str]) -> list[Group]:
    """Of the ways in which ranges are logged, the best that is there."""
    ring, last = (_range_places(names, kept) for kept in (telemetry.RING, telemetry.LAST_RANGES))
    events = [RANGE_EVENT] * _has(names, RANGE_EVENT)
    stock = sorted((int(m[1]), m[0]) for m in map(telemetry.STOCK_RANGE.fullmatch, names) if m)
    polled: list[Group] = [(name,) for _, name in stock]
    if len(last) == len(telemetry.LAST_RANGES):
        return last
    return ring if len(ring) == len(telemetry.RING) else events or last or polled or ring


def tdoa_groups(names: Collection[str]) -> list[Group]:
    if _has(names, TDOA_EVENT):
        return [TDOA_EVENT]
    ours: list[Group] = [group for group in telemetry.LAST_TDOAS if _has(names, group)]
    return ours or [(name,) for name in sorted(names) if telemetry.STOCK_TDOA.fullmatch(name)]


def sensors(names: Collection[str]) -> list[str]:
    """Those that the variables supply, of ranges, tdoa, tof and flow."""
    supplied = {
        "ranges": range_groups(names),
        "tdoa": tdoa_groups(names),
        "tof": any(_has(names, [name]) for name in (telemetry.TOF, *TOF_EVENTS)),
        "flow": _has(names, telemetry.FLOW),
    }
    return [sensor for sensor, found in supplied.items() if found]


def lacks(names: Collection[str], declared: Sequence[str] = ()) -> list[str]:
    """Each as a phrase. `declared` are those of `EVENTS` that the log was meant to hold."""
    missing = []
    if imu := [name for name in IMU if name not in names]:
        missing.append(", ".join(imu))
    if not sensors(names):
        empty = [e for e in declared if f"{e}.timestamp".lower() not in names]
        verb = "has" if len(empty) == 1 else "have"
        missing.append(
            "ranges (estDistance or ranging.distanceN), TDoA (estTDOA or tdoa2.d0-1 and so on), "
            "height (range.zrange) or flow (motion.deltaX and deltaY)"
            + f"; {', '.join(empty)} {verb} no rows"
            * bool(empty)
        )
    return missing
