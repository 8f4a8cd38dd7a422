"""The options that describe the room, which `plan` and `steer` share."""

from collections.abc import Iterable
from typing import Annotated, Any

import typer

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


def numbers(words: Iterable[str]) -> list[list[float]]:
    """An option that may be repeated takes one word, into which spellings.py joins its numbers."""
    return [[float(number) for number in word.split(",")] for word in words]
