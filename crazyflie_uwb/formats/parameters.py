"""Parameter files, in the form that cfclient and cflib use for persistent parameters."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.output import write_whole
from crazyflie_uwb.formats.text import AnyPath, keyed, number, quoted
from crazyflie_uwb.formats.yaml_file import read_yaml, yaml_text

FILE_TYPE = "persistent_param_state"


@dataclass(frozen=True)
class Parameter:
    value: float
    default: float | None = None
    stored: bool = True


def read_parameters(path: AnyPath) -> dict[str, float]:
    """The stored values by name. Plain `group.name: value` lines are read too."""
    values = {}
    for key, entry in _entries(read_yaml(path), path).items():
        name = str(key).strip()
        where = f"{path}: {name}"
        if "." not in name:
            raise CfuwbError(f"{path}: {quoted(name)} is not a parameter's group.name")
        if not isinstance(entry, dict):
            values[name] = number(entry, where)
        elif _is_stored(state := keyed(entry, where), where):
            values[name] = number(state.get("stored_value"), f"{where}, stored_value")
    return values


def _entries(document: object, path: AnyPath) -> dict[object, object]:
    top = keyed(document, f"{path} is not a parameter file")
    if "type" in top or "params" in top:
        if str(kind := top.get("type", FILE_TYPE)).strip().lower() != FILE_TYPE:
            raise CfuwbError(f"{path}: its type is {quoted(kind)}, not {FILE_TYPE}")
        if (version := number(top.get("version", 1), f"{path}: version")) != 1:
            raise CfuwbError(f"{path}: its version is {version}, and only 1 is known")
        document = top.get("params") or {}
    if not isinstance(document, dict):
        raise CfuwbError(f"{path}: params must hold an entry for each group.name")
    return document


def _is_stored(state: dict[str, object], where: str) -> bool:
    flag = str(state.get("is_stored", True)).strip().lower()
    if flag not in ("true", "false", "1", "0"):
        raise CfuwbError(f"{where}: is_stored must be true or false, not {quoted(flag)}")
    return flag in ("true", "1")


def write_parameters(path: AnyPath, parameters: Mapping[str, Parameter | float]) -> None:
    def state(given: Parameter | float) -> dict[str, object]:
        parameter = given if isinstance(given, Parameter) else Parameter(given)
        default = parameter.value if parameter.default is None else parameter.default
        return {
            "is_stored": bool(parameter.stored),
            "default_value": np.asarray(default).item(),
            "stored_value": np.asarray(parameter.value).item() if parameter.stored else None,
        }

    states = {name: state(given) for name, given in parameters.items()}
    write_whole(path, yaml_text({"type": FILE_TYPE, "version": "1", "params": states}))
