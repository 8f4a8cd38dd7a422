"""The options of the commands that read a recording."""

from pathlib import Path
from typing import Annotated

import typer

Truth = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The true path: a table of time and position.")
]
NoUnitCheck = Annotated[
    bool, typer.Option("--no-unit-check", help="Take the values as SI, however they look.")
]
