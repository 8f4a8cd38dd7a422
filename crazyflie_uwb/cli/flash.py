"""`cfuwb flash`"""

from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import Uri, lazy_progress
from crazyflie_uwb.errors import warn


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
    from crazyflie_uwb.link.image import calls_module, holds_module, read_image
    from crazyflie_uwb.link.start_up import StartError

    content = read_image(image)
    size, module = len(content), calls_module(content)
    facts = {"bytes": size, "module": module}
    if holds_module(content) and not module:
        warn(f"{image} never calls the crazyflie-uwb module; build it again with its oot-config")
    try:
        with lazy_progress("flashing", size) as advance:
            result = flash(uri, image, cold, advance)
    except FlashError:
        if json:
            terminal.print_json({**facts, "verified": False})
        raise
    except StartError as error:
        if json:
            terminal.print_json({**facts, "verified": True, "console": error.console})
        raise
    if json:
        terminal.print_json({**facts, "verified": True, "repairs": result.repairs})
    else:
        repaired = f" Sectors written again: {result.repairs}." if result.repairs else ""
        terminal.say(f"Flashed {result.bytes:,} bytes, and read them all back right.{repaired}")
        terminal.say(f"The image {'holds' if module else 'does not run'} the crazyflie-uwb module.")
