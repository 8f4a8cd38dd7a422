"""What the commands that talk to a vehicle share."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError

Uri = Annotated[
    str, typer.Argument(help="radio://0/80/2M/E7E7E7E7E7, usb://0 or udp://127.0.0.1:PORT.")
]
PacketRate = Annotated[
    float | None,
    typer.Option(metavar="N", help="Packets a second that each radio carries; by default 500."),
]


@contextmanager
def lazy_progress(what: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar that appears with the first progress, so that a failure to connect stands alone."""
    bars: list[Callable[..., None]] = []
    with ExitStack() as stack:

        def advance(amount: float) -> None:
            if not bars:
                bars.append(stack.enter_context(terminal.progress(what, total)))
            bars[0](amount)

        yield advance


def check_target(file: Path, replace: bool, remedy: str = "or remove it") -> None:
    """Refuses, before the vehicle is asked, a file that cannot be written or would be lost."""
    from crazyflie_uwb.formats.output import check_output

    check_output(file.parent)
    if file.is_dir():
        raise CfuwbError(f"{file} is a folder; name a file")
    if file.exists() and not replace:
        raise CfuwbError(f"{file} already exists; choose another name, {remedy}")
