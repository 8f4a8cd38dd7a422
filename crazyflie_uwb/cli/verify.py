"""`cfuwb verify`"""

from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError, install_extra

_INSTRUCTIONS = {
    "predict": "Instructions a prediction, mean",
    "range_update": "Instructions a range update, mean",
    "per_second": "Instructions a second of flight",
    "per_second_with_events": "The same with uSD events on",
    "worst_call": "Instructions in the worst 1 kHz call",
}
_BYTES = {
    "stack": "Stack, bytes",
    "ram": "Static RAM, bytes",
    "code": "Code, bytes",
    "tables": "Tables and names, bytes",
}


def command(
    recording: Annotated[
        Path | None, typer.Argument(help="A recording. Without one, a simulated flight.")
    ] = None,
    elf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check the module in your own cf2.elf.")
    ] = None,
    anchors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The recording's anchor positions.")
    ] = None,
    compiler: Annotated[
        str | None, typer.Option(metavar="NAME", help="gcc or zig; by default gcc if installed.")
    ] = None,
    json: terminal.Json = False,
) -> None:
    """Check in an emulator that the Cortex-M4F computes the same bits as this computer.

    Example: cfuwb verify --elf firmware_patch/build/cf2.elf
    """
    if elf and compiler:
        raise CfuwbError("--elf checks a build that exists, so --compiler does not go with it")
    if anchors and not recording:
        raise CfuwbError("--anchors needs a recording")
    if not (find_spec("unicorn") and find_spec("elftools")):
        raise CfuwbError(f"verify needs the emulator{install_extra('emulate')}")
    from crazyflie_uwb.emulation.flights import usual_flight
    from crazyflie_uwb.emulation.image import Image
    from crazyflie_uwb.emulation.inputs import recorded_flight
    from crazyflie_uwb.emulation.toolchain import build
    from crazyflie_uwb.emulation.verify import verify
    from crazyflie_uwb.formats.recording import read_recording

    flight = recorded_flight(read_recording(recording, anchors)) if recording else usual_flight()
    image = Image(elf) if elf else build(compiler)
    with terminal.progress("Emulating", flight.length) as advance:
        result = verify(image, flight, advance)
    first = result.first_mismatch
    summary = {
        "image": image.name,
        "steps": result.steps,
        "mismatches": result.mismatches,
        "first_mismatch": asdict(first) if first else None,
        "instructions": result.instructions(),
        # In a whole firmware, the module's share of the memories cannot be told.
        "bytes": {"stack": result.stack, **({} if elf else image.sizes())},
    }
    if json:
        terminal.print_json(summary)
    else:
        _print(summary)
    if first:
        raise CfuwbError(
            f"{image.name} differs from the host, first at step {first.step} in {first.field}: "
            f"{first.emulated}, not {first.host}; was it built from this version, with "
            "-ffp-contract=off?"
        )


def _print(summary: dict[str, Any]) -> None:
    figures = {**summary, **summary["instructions"], **summary["bytes"]}
    labels = {
        "steps": "Steps compared",
        "mismatches": "Steps that differ",
        **_INSTRUCTIONS,
        **_BYTES,
    }
    rows = [
        (label, f"{figures[key]:,}")
        for key, label in labels.items()
        if figures.get(key) is not None
    ]
    terminal.print_table(["", "emulated"], rows)
    if not summary["mismatches"]:
        terminal.say(f"Every bit agrees between the host and {summary['image']}.")
