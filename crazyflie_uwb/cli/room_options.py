"""The options that describe the room, which `plan` and `steer` share."""

from collections.abc import Iterable
from typing import Annotated, Any

import typer

from crazyflie_uwb.errors import CfuwbError

Three = tuple[float, float, float]
Six = tuple[float, float, float, float, float, float]
CORNERS = "X0 Y0 Z0 X1 Y1 Z1"


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Box = Annotated[
    Six | None, option(CORNERS, "The flight box; by default round anchors and vehicles.")
]
KeepOut = Annotated[
    list[str] | None, option("X0,Y0,Z0,X1,Y1,Z1", "A box to stay out of; repeat for more.")
]
Standoff = Annotated[float, option("M", "The least distance from the agent.")]
Separation = Annotated[float, option("M", "The least between mobile anchors.")]
Downwash = Annotated[float, option("M", "The least level distance between vehicles.")]
Criterion = Annotated[str, option("NAME", "det, trace or eigenvalue.")]
Offset = Annotated[
    bool, typer.Option("--offset", help="Allow for an unknown offset in all ranges.")
]
NoMocap = Annotated[
    bool, typer.Option("--no-mocap", help="Mobile anchors fly on their own estimates.")
]


def numbers(flag: str, words: Iterable[str], count: int) -> list[list[float]]:
    """An option that may be repeated takes one word, so its numbers are joined by commas."""
    rows = []
    for word in words:
        try:
            rows.append([float(number) for number in word.replace(",", " ").split()])
        except ValueError:
            rows.append([])
        if len(rows[-1]) != count:
            raise CfuwbError(f"{flag} takes {count} numbers joined by commas, not {word!r}")
    return rows
