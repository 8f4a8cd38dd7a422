"""`cfuwb watch`"""

import math
import time
from contextlib import suppress
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import PacketRate, Uri
from crazyflie_uwb.errors import CfuwbError

_REDRAW, _REPRINT = 0.2, 2.0  # s, on a terminal and elsewhere


def command(
    uri: Uri,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds; by default until Ctrl-C.")
    ] = None,
    packet_rate: PacketRate = None,
) -> None:
    """Show a vehicle's position, its health and each anchor, live, as you carry it round a room.

    It sends no setpoint. A vehicle has one client, so this ends the logging of any other program.

    Example: cfuwb watch radio://0/80/2M/E7E7E7E7E7
    """
    from rich.live import Live

    from crazyflie_uwb.link.monitor import monitor
    from crazyflie_uwb.link.vehicle import connect
    from crazyflie_uwb.report.live_view import live_view

    if duration is not None and not duration > 0:
        raise CfuwbError(f"--duration must be more than 0 seconds, not {duration:g}")
    console = terminal.stdout
    with (
        terminal.interruptible(),
        suppress(KeyboardInterrupt),
        connect(uri, packet_rate) as vehicle,
        monitor(vehicle) as seen,
        Live(console=console, auto_refresh=False) as live,
    ):
        end = time.monotonic() + (duration or math.inf)
        while (left := end - time.monotonic()) > 0:
            time.sleep(min(left, _REDRAW if console.is_terminal else _REPRINT))
            picture = live_view(seen.look())
            if console.is_terminal:
                live.update(picture, refresh=True)
            else:
                console.print(picture)
