"""cfclient's log configurations: which variables to log, and how often."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.formats.output import write_whole
from crazyflie_uwb.formats.text import AnyPath, keyed, number, quoted, read_document

_TYPES = ("uint8_t", "uint16_t", "uint32_t", "int8_t", "int16_t", "int32_t", "FP16", "float")


@dataclass(frozen=True)
class LogConfig:
    """`variables` maps each name to the type in which to fetch it, or to "" for its own."""

    name: str
    period_ms: int
    variables: dict[str, str]


def read_log_config(path: AnyPath) -> LogConfig:
    block = keyed(_read_json(path), f"{path} is not a log configuration")
    for key in ("logconfig", "logblock"):
        block = keyed(block.get(key), f"{path} is not a log configuration: {key}")
    period = number(block.get("period"), f"{path}: period")
    if not 0 < period < 1e9 or period != int(period):
        raise CfuwbError(f"{path}: period {period} is not a whole number of milliseconds above 0")
    listed = block.get("variables")
    if not isinstance(listed, list) or not listed:
        raise CfuwbError(f"{path}: variables must list at least one variable")
    variables = dict(_variable(v, f"{path}: variable {i}") for i, v in enumerate(listed, 1))
    return LogConfig(_word(block, "name") or Path(path).stem, int(period), variables)


def _read_json(path: AnyPath) -> object:
    text = re.sub(r"(?m)^[ \t]*//.*", "", read_document(path))
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        trailing = text[: error.pos].rstrip().endswith(",") and text[error.pos :][:1] in ("]", "}")
        cause = "a comma after the last item" if trailing else error.msg
        raise CfuwbError(f"{path}, line {error.lineno}: not valid JSON: {cause}") from None
    except (RecursionError, ValueError):
        raise CfuwbError(f"{path}: nested too deeply, or a number is too long") from None


def _word(entries: dict[str, object], key: str) -> str:
    value = entries.get(key)
    return str(value).strip() if isinstance(value, str | int | float) else ""


def _variable(entry: object, where: str) -> tuple[str, str]:
    fields = keyed(entry, where)
    if not (name := _word(fields, "name")):
        raise CfuwbError(f"{where} has no name")
    if (kind := _word(fields, "type") or "TOC").upper() != "TOC":
        raise CfuwbError(f"{where}: type {quoted(kind)} cannot be logged; only TOC variables can")
    types = {"": ""} | {known.lower(): known for known in _TYPES}
    if (fetch_as := _word(fields, "fetch_as").lower()) not in types:
        raise CfuwbError(f"{where}: unknown fetch_as {quoted(fetch_as)}{suggest(fetch_as, _TYPES)}")
    return name, types[fetch_as]


def write_log_config(path: AnyPath, config: LogConfig) -> None:
    variables = [
        {"name": name, "type": "TOC", "stored_as": fetch_as, "fetch_as": fetch_as}
        for name, fetch_as in config.variables.items()
    ]
    block = {"name": config.name, "period": config.period_ms, "variables": variables}
    write_whole(path, json.dumps({"logconfig": {"logblock": block}}, indent=2) + "\n")
