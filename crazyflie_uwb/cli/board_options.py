"""The options of the commands that can run a firmware image on the emulated board."""

from pathlib import Path
from typing import Annotated

import typer

Image = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Run this cf2.bin on an emulated Crazyflie."),
]
Platform = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="With --image: cf20, cf21 or cf21bl, if not the image's own."
    ),
]
Gdb = Annotated[
    int | None,
    typer.Option(
        metavar="PORT", help="With --image: let GDB debug the first vehicle on this port."
    ),
]
