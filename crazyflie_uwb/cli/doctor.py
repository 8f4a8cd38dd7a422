"""`cfuwb doctor`"""

from dataclasses import asdict
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import Uri
from crazyflie_uwb.errors import CfuwbError


def command(
    uri: Uri,
    mocap: Annotated[
        bool, typer.Option("--mocap", help="It flies on motion capture: skip the ranging checks.")
    ] = False,
    json: terminal.Json = False,
) -> None:
    """Check a vehicle and its anchors, and say how to mend what fails.

    A vehicle has one client. This ends the logging of any other program that is connected to it.

    Example: cfuwb doctor radio://0/80/2M/E7E7E7E7E7
    """
    from crazyflie_uwb.link.doctor import Check, examine
    from crazyflie_uwb.link.vehicle import connect

    try:
        with connect(uri) as vehicle:
            checks = examine(vehicle, ranging=not mocap)
    except CfuwbError as error:
        if json:
            terminal.print_json({"checks": [asdict(Check("link", False, str(error)))]})
        raise
    if json:
        terminal.print_json({"checks": [asdict(check) for check in checks]})
    else:
        terminal.print_table(
            ["check", "result", "detail"],
            ([check.name, check.verdict, check.detail] for check in checks),
        )
    if failed := [check.name for check in checks if not check.ok]:
        raise CfuwbError(f"{uri} failed these checks: {', '.join(failed)}")
