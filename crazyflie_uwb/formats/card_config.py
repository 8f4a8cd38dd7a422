"""The uSD deck's config.txt: which events it writes, and which log variables go with each."""

import re
from dataclasses import dataclass

from crazyflie_uwb.core.firmware import EVENTS
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats import sources
from crazyflie_uwb.formats.variables import aliases

FIXED_FREQUENCY = "fixedFrequency"
MOST_EVENTS = MOST_VARIABLES = 20
_NUMBER = re.compile(r"[0-9]{1,4}")


@dataclass(frozen=True)
class CardConfig:
    events: dict[str, list[str]]
    frequency: int = 0  # Hz, of the event fixedFrequency
    at_start: bool = False


def _lines(text: str) -> list[str]:
    """As the firmware reads them: without comments, spaces and empty lines."""
    return [word for line in text.splitlines() if (word := "".join(line.split("#")[0].split()))]


def is_card_config(text: str) -> bool:
    """Two numbers, a file name and a number, in either form."""
    lines = _lines(text)
    return (
        len(lines) >= 4
        and all(lines[i].isdecimal() for i in (0, 1, 3))
        and "," not in lines[2]
        and (not lines[2].isdecimal() or any(line.startswith("on:") for line in lines))
    )


def parse_config(text: str) -> CardConfig:
    """Version, buffer size, file name and whether to start at boot; then an `on:` an event."""
    lines = _lines(text)
    if len(lines) < 4 or lines[0] != "1" or not lines[3].isdecimal():
        raise CfuwbError(
            "a card's config.txt starts with four lines: 1, the buffer size, a file name, 0 or 1"
        )
    events: dict[str, list[str]] = {}
    current: list[str] = []
    for line in lines[4:]:
        if line.startswith("on:"):
            current = events[line[3:]] = []
        else:
            current.append(line)
    frequency = 0
    if (fixed := events.get(FIXED_FREQUENCY)) is not None:
        if len(fixed) < 2 or not _NUMBER.fullmatch(fixed[0]):
            raise CfuwbError(f"on:{FIXED_FREQUENCY} must be followed by a frequency and a mode")
        frequency, events[FIXED_FREQUENCY] = int(fixed[0]), fixed[2:]
    return CardConfig(events, frequency, lines[3] != "0")


def parse_older_config(text: str) -> CardConfig | None:
    """Before March 2021: frequency, buffer size, name, start, mode, and then the variables."""
    lines = _lines(text)
    if len(lines) < 5 or any(line.startswith("on:") for line in lines):
        return None
    if not (_NUMBER.fullmatch(lines[0]) and _NUMBER.fullmatch(lines[4])):
        return None
    return CardConfig({FIXED_FREQUENCY: lines[5:]}, int(lines[0]), lines[3] != "0")


def replay_lacks(config: CardConfig) -> list[str]:
    """What a log that is made with it will lack, each as a phrase."""
    if not EVENTS.keys().isdisjoint(config.events):
        absent = [name for name in EVENTS if name not in config.events]
        return [f"the module's events {', '.join(absent)}"] * bool(absent)
    payloads = [name.lower() for name in (*sources.RANGE_EVENT, *sources.TDOA_EVENT)]
    names = {name for name in payloads if name.split(".")[0] in map(str.lower, config.events)}
    for event, variables in config.events.items():
        names.update(alias for variable in variables for alias in aliases(event, variable))
    height_alone = ["ranges, TDoA or flow, since a height alone gives no position"]
    return sources.lacks(names) + height_alone * (sources.sensors(names) == ["tof"])
