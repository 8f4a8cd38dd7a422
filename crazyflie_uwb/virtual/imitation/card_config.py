"""The uSD deck's config.txt: which events it writes, and which log variables go with each."""

from collections.abc import Iterable
from dataclasses import dataclass

from crazyflie_uwb.errors import CfuwbError

FIXED_FREQUENCY = "fixedFrequency"
MOST_EVENTS = MOST_VARIABLES = 20


@dataclass(frozen=True)
class CardConfig:
    events: dict[str, list[str]]
    frequency: int = 0  # Hz, of the event fixedFrequency
    at_start: bool = False


def module_config(events: Iterable[str]) -> CardConfig:
    return CardConfig({name: [] for name in events})


STOCK_CONFIG = CardConfig(
    {
        "estAcceleration": ["acc.x", "acc.y", "acc.z"],
        "estGyroscope": ["gyro.x", "gyro.y", "gyro.z"],
        "estDistance": [],
        FIXED_FREQUENCY: [f"stateEstimate.{axis}" for axis in "xyz"],
    },
    frequency=50,
)


def parse_config(text: str) -> CardConfig:
    """Version, buffer size, file name and whether to start at boot; then an `on:` an event."""
    lines = [word for line in text.splitlines() if (word := "".join(line.split("#")[0].split()))]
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
        if len(fixed) < 2 or not (fixed[0].isdecimal() and len(fixed[0]) < 5):
            raise CfuwbError(f"on:{FIXED_FREQUENCY} must be followed by a frequency and a mode")
        frequency, events[FIXED_FREQUENCY] = int(fixed[0]), fixed[2:]
    return CardConfig(events, frequency, lines[3] != "0")
