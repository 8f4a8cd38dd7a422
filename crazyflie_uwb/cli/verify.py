"""`cfuwb verify`"""

from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.board_options import Platform
from crazyflie_uwb.cli.verify_image import verify_image
from crazyflie_uwb.errors import CfuwbError, install_extra

_INSTRUCTIONS = {
    "predict": "Instructions a prediction, mean",
    "range_update": "Instructions a range update, mean",
    "per_second": "Instructions a second of flight",
    "per_second_with_events": "The same with uSD events on",
    "per_second_box": "At 400 ranges a second, in a box",
    "per_second_plane": "The same near a plane: two hypotheses",
    "per_second_tdoa_and_flow": "At 400 TDoAs a second, with a Flow deck",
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
    image: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Boot and fly this whole cf2.bin instead.")
    ] = None,
    platform: Platform = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --image: the room to fly in.")
    ] = None,
    mode: Annotated[
        str | None, typer.Option(metavar="NAME", help="With --image: twr, tdoa2 or tdoa3.")
    ] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="With --image: fly in shadow mode.")
    ] = False,
    seed: Annotated[
        int, typer.Option(metavar="S", min=0, help="With --image: fixes the noise.")
    ] = 0,
    json: terminal.Json = False,
) -> None:
    """Check in an emulator that the Cortex-M4F computes the same bits as this computer.

    With --image it boots a whole firmware on an emulated Crazyflie, and flies a square.

    Example: cfuwb verify --elf firmware_patch/build/cf2.elf
    """
    if image:
        if recording or elf or anchors or compiler:
            raise CfuwbError("--image flies by itself, with no recording, --elf or --compiler")
        return verify_image(image, platform, scenario, mode, shadow, seed, json)
    if platform or scenario or mode or shadow or seed:
        raise CfuwbError("--platform, --scenario, --mode, --shadow and --seed need --image")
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
    built = Image(elf) if elf else build(compiler)
    with terminal.progress("Emulating", flight.length) as advance:
        result = verify(built, flight, advance)
    first = result.first_mismatch
    summary = {
        "image": built.name,
        "steps": result.steps,
        "mismatches": result.mismatches,
        "first_mismatch": asdict(first) if first else None,
        "instructions": result.instructions(),
        # In a whole firmware, the module's share of the memories cannot be told.
        "bytes": {"stack": result.stack, **({} if elf else built.sizes())},
    }
    if json:
        terminal.print_json(summary)
    else:
        _print(summary)
    if first:
        raise CfuwbError(
            f"{built.name} differs from the host, first at step {first.step} in {first.field}: "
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
