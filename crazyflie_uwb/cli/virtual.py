"""`cfuwb virtual`"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.board_options import Gdb, Image, Platform
from crazyflie_uwb.errors import CfuwbError

FIRST_SCANNED_PORT = 19850


def _option(metavar: str, help: str) -> "typer.models.OptionInfo":
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=help)
    return option


def command(
    scenario: Annotated[str, typer.Argument(help="A built-in name or a YAML file.")] = "paper",
    image: Image = None,
    platform: Platform = None,
    gdb: Gdb = None,
    agent_only: Annotated[
        bool, typer.Option("--agent-only", help="Leave the other vehicles out.")
    ] = False,
    port: Annotated[
        int, _option("P", "The agent's port; the others follow it. 0 takes free ports.")
    ] = FIRST_SCANNED_PORT,
    duration: Annotated[float | None, _option("S", "Stop after this; else at Ctrl-C.")] = None,
    loss: Annotated[float, _option("SHARE", "Lose this share of packets, 0 to 1.")] = 0.0,
    latency: Annotated[float, _option("S", "Delay each packet by so many seconds.")] = 0.0,
    packet_rate: Annotated[
        float, _option("N", "Of the radio that they share; a real one carries 500 a second.")
    ] = 0.0,
    card: Annotated[Path | None, _option("FILE", "The uSD card's config.txt.")] = None,
    card_loss: Annotated[float, _option("SHARE", "Drop this share of uSD events.")] = 0.0,
    no_ranges: Annotated[bool, typer.Option("--no-ranges", help="Hear no anchor.")] = False,
    stock: Annotated[bool, typer.Option("--stock", help="Hide our module's variables.")] = False,
    auto_arm: Annotated[bool, typer.Option("--auto-arm", help="Need no arming request.")] = False,
    bootloader: Annotated[
        bool, typer.Option("--bootloader", help="Start in the bootloader, for a cold flash.")
    ] = False,
    clock: Annotated[int, _option("MS", "Start the clocks here; they wrap at 16777216.")] = 0,
    seed: Annotated[int, _option("S", "Fixes the sensors' noise.")] = 0,
    json: terminal.Json = False,
) -> None:
    """Start a scenario's vehicles on loopback, and print their URIs, the agent's first.

    cflib, cfclient and the other commands connect to them as to real Crazyflies. They start on
    the floor, and fly once they are armed and given setpoints. With --image they run that
    firmware, whole, on an emulated board.

    Example: cfuwb virtual paper --duration 60 --loss 0.05 --latency 0.03
    """
    from crazyflie_uwb.formats.text import read_document
    from crazyflie_uwb.virtual import Faults, VirtualWorld

    if duration is not None and not duration > 0:
        raise CfuwbError(f"--duration must be more than 0 seconds, not {duration:g}")
    world = VirtualWorld(
        scenario,
        port=port,
        faults=Faults(loss, latency, packet_rate, no_ranges=no_ranges, card_loss=card_loss),
        stock=stock,
        auto_arm=auto_arm,
        clock=clock,
        bootloader=bootloader,
        card=read_document(card) if card else None,
        seed=seed,
        image=image,
        platform=platform,
        agent_only=agent_only,
        gdb=gdb,
    )
    debugging = {"gdb_port": world.gdb_port} if world.gdb_port else {}
    if debugging:
        terminal.note(f"In GDB, give: target remote 127.0.0.1:{world.gdb_port}")
    if image:
        terminal.note("Booting, which takes a few seconds for each vehicle.")
    with terminal.interruptible(), suppress(KeyboardInterrupt), world:
        if json:
            terminal.print_json({"uris": world.uris, "anchors": world.anchors, **debugging})
        else:
            print(*world.uris, sep="\n")
        print(end="", flush=True)
        if duration is None:
            terminal.note("The vehicles stand on the floor, and run until Ctrl-C.")
        world.wait(duration)
    if image and any(vehicle.failures for vehicle in world.vehicles):
        raise typer.Exit(1)  # each was told when it happened
