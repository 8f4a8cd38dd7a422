"""Crazyswarm2's crazyflies.yaml: a lab's vehicles, and the firmware parameters that each gets."""

from collections.abc import Sequence
from dataclasses import dataclass

from crazyflie_uwb.errors import CfuwbError, suggest, warn
from crazyflie_uwb.formats.parameters import read_parameters
from crazyflie_uwb.formats.text import AnyPath, keyed, number, quoted
from crazyflie_uwb.formats.yaml_file import read_yaml

Values = dict[str, float]


@dataclass(frozen=True)
class Robot:
    """Its `parameters` are those for all, overruled by its type's, and those by its own."""

    name: str
    uri: str | None
    enabled: bool
    parameters: Values


@dataclass(frozen=True)
class Swarm:
    robots: list[Robot]
    parameters: Values  # for all


def is_swarm(document: object) -> bool:
    return isinstance(document, dict) and "robots" in (str(k).strip().lower() for k in document)


def read_swarm(path: AnyPath) -> Swarm:
    top = keyed(read_yaml(path), f"{path} is not a list of Crazyswarm2's")
    shared = _parameters(top.get("all"), f"{path}: all")
    types = keyed(top.get("robot_types") or {}, f"{path}: robot_types")
    keyed(listed := top.get("robots") or {}, f"{path}: robots")
    robots = []
    for name, entry in listed.items() if isinstance(listed, dict) else ():
        own = keyed(entry, where := f"{path}: robot {quoted(name)}")
        kind = str(own.get("type") or "").strip().lower()
        if kind and kind not in types:
            raise CfuwbError(
                f"{where}: no type {quoted(kind)} in robot_types{suggest(kind, types)}"
            )
        typical = _parameters(types.get(kind), f"{path}: type {quoted(kind)}")
        uri = None if own.get("uri") is None else str(own["uri"]).strip()
        enabled = str(own.get("enabled", True)).strip().lower() not in ("false", "0", "no")
        robots.append(Robot(str(name), uri, enabled, shared | typical | _parameters(own, where)))
    return Swarm(robots, shared)


def _parameters(section: object, where: str) -> Values:
    """Names keep their letter case, as the firmware's do."""
    groups = keyed(section or {}, where).get("firmware_params") or {}
    keyed(groups, where := f"{where}, firmware_params")
    values = {}
    for group, entry in groups.items() if isinstance(groups, dict) else ():
        members = entry.items() if isinstance(entry, dict) else ()
        named = {f"{group}.{name}": value for name, value in members}
        for name, value in (named if members or entry is None else {str(group): entry}).items():
            if "." not in name:
                raise CfuwbError(f"{where}: {quoted(name)} is not a group of parameters")
            values[name] = (
                int(value) if isinstance(value, bool) else number(value, f"{where}, {name}")
            )
    return values


def parameters_for(path: AnyPath, uris: Sequence[str]) -> Values:
    """What to upload to these vehicles, from a Crazyswarm2 list or a plain parameter file."""
    if not is_swarm(read_yaml(path)):
        return read_parameters(path)
    swarm = read_swarm(path)
    listed = {robot.uri.lower(): robot.parameters for robot in swarm.robots if robot.uri}
    each = [listed.get(uri.lower(), swarm.parameters) for uri in uris]
    if any(values != each[0] for values in each):
        raise CfuwbError(f"{path} gives these vehicles different values; upload to one at a time")
    unlisted = [uri for uri in uris if uri.lower() not in listed]
    if unlisted and any(robot.parameters != swarm.parameters for robot in swarm.robots):
        warn(f"{path} does not list {unlisted[0]}, which gets only the parameters under `all`")
    return each[0]
