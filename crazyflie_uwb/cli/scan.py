"""`cfuwb scan`"""

from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal


def command(
    address: Annotated[
        list[str] | None,
        typer.Option(metavar="HEX", help="A radio address, if not E7E7E7E7E7; may be repeated."),
    ] = None,
    json: terminal.Json = False,
) -> None:
    """List the URIs of the vehicles in reach: by radio, on USB, and of `cfuwb virtual`.

    Example: cfuwb scan --address E7E7E7E701 --address E7E7E7E702
    """
    from crazyflie_uwb.link.scan import scan

    found = scan(address or ())
    for obstacle in found.obstacles:
        terminal.note(f"note: {obstacle}")
    if json:
        return terminal.print_json({"uris": found.uris})
    for uri in found.uris:
        terminal.say(uri)
    if not found.uris:
        terminal.note("No vehicle answers. Switch it on, and give --address if it has its own.")
