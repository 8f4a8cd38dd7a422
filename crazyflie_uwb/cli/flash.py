"""`cfuwb flash`"""

from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import Uri, lazy_progress


def command(
    uri: Uri,
    image: Annotated[Path, typer.Argument(help="The firmware's .bin file.")],
    cold: Annotated[
        bool, typer.Option("--cold", help="The vehicle already waits in its bootloader.")
    ] = False,
    json: terminal.Json = False,
) -> None:
    """Check a firmware image, flash it, read it back, and see that it starts.

    Example: cfuwb flash radio://0/80/2M/E7E7E7E7E7 build/cf2.bin
    """
    from crazyflie_uwb.link.flash import FlashError, flash
    from crazyflie_uwb.link.image import read_image
    from crazyflie_uwb.link.start_up import StartError

    size = len(read_image(image))
    try:
        with lazy_progress("flashing", size) as advance:
            result = flash(uri, image, cold, advance)
    except FlashError:
        if json:
            terminal.print_json({"bytes": size, "verified": False})
        raise
    except StartError as error:
        if json:
            terminal.print_json({"bytes": size, "verified": True, "console": error.console})
        raise
    if json:
        terminal.print_json({"bytes": result.bytes, "verified": True, "repairs": result.repairs})
    else:
        repaired = f" Sectors written again: {result.repairs}." if result.repairs else ""
        terminal.say(f"Flashed {result.bytes:,} bytes, and read them all back right.{repaired}")
