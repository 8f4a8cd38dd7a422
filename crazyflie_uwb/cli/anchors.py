"""`cfuwb anchors`"""

from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import Uri, check_target
from crazyflie_uwb.errors import CfuwbError, warn


def command(
    uri: Uri,
    write: Annotated[
        Path | None, typer.Option(metavar="FILE", help="First set the nodes to these positions.")
    ] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the positions for cfclient.")
    ] = None,
    json: terminal.Json = False,
) -> None:
    """Read the positions of the Loco nodes that a vehicle hears, or write them once.

    Example: cfuwb anchors radio://0/80/2M/E7E7E7E7E7 --write anchors.yaml
    """
    from crazyflie_uwb.formats.anchor_layout import geometry_warnings
    from crazyflie_uwb.formats.anchors import read_anchors, write_anchors
    from crazyflie_uwb.link.anchors import hear_anchors, write_anchors_once
    from crazyflie_uwb.link.vehicle import connect

    wanted = read_anchors(write) if write else None
    if save:
        check_target(save, replace=False)
    with connect(uri) as vehicle:
        if wanted is not None:
            write_anchors_once(vehicle, wanted, str(write))
        active, positions = hear_anchors(vehicle)
    if not positions:
        raise CfuwbError(
            f"{uri} hears no anchor with a position; `cfuwb doctor` tells why, "
            "and --write FILE sets positions"
        )
    if not write:
        for warning in geometry_warnings(positions):
            warn(warning)
    if save:
        write_anchors(save, positions)
    if json:
        anchors = {number: place.tolist() for number, place in positions.items()}
        terminal.print_json({"anchors": anchors, "heard": active})
    else:
        terminal.print_table(
            ["anchor", "x (m)", "y (m)", "z (m)", ""],
            (
                [str(number), *(f"{v:.3f}" for v in place), "" if number in active else "silent"]
                for number, place in positions.items()
            ),
        )
