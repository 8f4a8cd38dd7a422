"""`cfuwb download`"""

from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import Uri, check_target
from crazyflie_uwb.errors import CfuwbError


def command(
    uri: Uri,
    file: Annotated[Path, typer.Argument(help="Where to put the log; it must not exist.")],
    json: terminal.Json = False,
) -> None:
    """Fetch the last log from the vehicle's uSD card, and check its CRC.

    Example: cfuwb download radio://0/80/2M/E7E7E7E7E7 flight.usd
    """
    from crazyflie_uwb.formats.output import write_whole
    from crazyflie_uwb.formats.usd import crc_matches
    from crazyflie_uwb.link.card import last_log
    from crazyflie_uwb.link.vehicle import connect

    check_target(file, replace=False)
    with connect(uri) as vehicle:
        log = last_log(vehicle)
        with terminal.progress(f"{log.size:,} bytes", log.size) as advance:
            data = log.read(0, log.size, advance)
    write_whole(file, data)
    intact = crc_matches(data)
    if json:
        terminal.print_json({"bytes": len(data), "crc_ok": intact})
    if not intact:
        raise CfuwbError(
            f"the log's CRC is wrong. It is kept as {file}, and `cfuwb inspect` reads its whole "
            "records; download it again, or take it off with a card reader"
        )
    if not json:
        terminal.say(f"Wrote {len(data):,} bytes to {file}. The CRC is right.")
