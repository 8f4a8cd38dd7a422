"""`cfuwb run`"""

import atexit
import os
import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from pathlib import Path
from types import CodeType
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.board_options import Gdb, Image, Platform
from crazyflie_uwb.errors import CfuwbError

if TYPE_CHECKING:
    from crazyflie_uwb.virtual.rehearsal.rehearsal import Rehearsal

_LONG = 900  # s, which no battery lasts


def _option(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help)


def command(
    script: Annotated[Path, typer.Argument(help="A Python script that uses cflib.")],
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="[-- ARGS]", help="The script's own arguments.")
    ] = None,
    scenario: Annotated[
        str | None, _option("NAME", "A built-in name or a YAML file, in place of the plain room.")
    ] = None,
    image: Image = None,
    platform: Platform = None,
    gdb: Gdb = None,
    duration: Annotated[
        float | None, _option("S", "Interrupt the script after so many simulated seconds.")
    ] = None,
    speed: Annotated[
        float | None, _option("X", "Run at most so many times faster than real time.")
    ] = None,
    port: Annotated[int, _option("P", "The first vehicle's UDP port; 0 takes free ones.")] = 0,
    seed: Annotated[int, _option("S", "Fixes the sensors' noise.")] = 0,
    out: terminal.Out = None,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Fly a cflib script, unchanged, on virtual Crazyflies.

    Each URI that it opens gets the next vehicle, and no real radio is touched. Its sleeps follow
    the simulated clock. The status is the script's, or else 1 after a landing at over 1.5 m/s or
    a fault of the firmware.

    Example: cfuwb run fly.py --image cf2.bin --out out/fly -- --height 0.5
    """
    from crazyflie_uwb.virtual.rehearsal import outcome
    from crazyflie_uwb.virtual.rehearsal.rehearsal import Rehearsal
    from crazyflie_uwb.virtual.rehearsal.script import compile_script

    if duration is not None and not duration > 0:
        raise CfuwbError(f"--duration must be more than 0 seconds, not {duration:g}")
    code = compile_script(script)
    world = Rehearsal(
        scenario, image=image, platform=platform, gdb=gdb, speed=speed, port=port, seed=seed
    )
    if folder := out and out.absolute():  # the script may change the working folder
        outcome.check_folder(folder, world)
    if world.gdb_port:
        terminal.note(f"In GDB, give: target remote 127.0.0.1:{world.gdb_port}")
    if image:
        terminal.note("Booting, which takes a few seconds for each vehicle.")
    others = set(threading.enumerate())
    with terminal.interruptible(), world:
        if world.gdb_port and sys.stdin and sys.stdin.isatty():
            terminal.note("The script starts once GDB has attached, and continued.")
            world.await_debugger()
        with _stdout_to_stderr() if json else nullcontext():
            status = _fly(world, code, arguments or [], duration)
        summary = outcome.summarise(world, str(script), status)
        if folder:
            outcome.write_files(folder, world, summary, plots=not no_plots)
    _report(world, summary, out, json)
    if any(not thread.daemon for thread in set(threading.enumerate()) - others):
        _exit_regardless(summary["status"])
    raise typer.Exit(summary["status"])


def _fly(world: "Rehearsal", code: CodeType, arguments: list[str], duration: float | None) -> int:
    """Returns the script's status."""
    from crazyflie_uwb.virtual.rehearsal.outcome import INTERRUPTED, OUT_OF_TIME
    from crazyflie_uwb.virtual.rehearsal.script import run_script

    status = 0
    if duration:
        # As Ctrl-C, so that it may land. A script that carries on regardless is then ended.
        errors = iter([KeyboardInterrupt()])
        world.interrupt_after(duration, lambda: next(errors, SystemExit(OUT_OF_TIME)))
    else:
        remedy = "Ctrl-C ends it, and --duration sets a limit"
        world.warn_after(_LONG, f"the script still runs after {_LONG} simulated seconds; {remedy}")
    try:
        run_script(code, arguments)
    except KeyboardInterrupt:
        status = OUT_OF_TIME if duration and world.time >= world.began + duration else INTERRUPTED
    except SystemExit as ending:
        if not (isinstance(ending.code, int) or world.mistakes):
            print(ending.code, file=sys.stderr)
        status = ending.code if isinstance(ending.code, int) else 1
    except Exception as error:
        status = 1
        _print_traceback(error, code)
    world.abandon_script()
    with suppress(KeyboardInterrupt):
        world.settle()
    return status


def _print_traceback(error: Exception, code: CodeType) -> None:
    """From the script's own frame on, as Python would."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code is not code:
        frames = frames.tb_next
    traceback.print_exception(type(error), error, frames or error.__traceback__)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Also for libraries in C, and for the processes that the script starts."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def _report(world: "Rehearsal", summary: dict[str, Any], out: Path | None, json: bool) -> None:
    from crazyflie_uwb.report.run_report import account_of

    if json:
        terminal.print_json(summary)
    elif summary["vehicles"]:
        terminal.say("")
        terminal.say(f"{summary['seconds']:.1f} simulated seconds on {summary['firmware']}:")
        for vehicle in summary["vehicles"]:
            for line in account_of(vehicle):
                terminal.say(line)
        terminal.say(
            f"The recordings and report.html are in {out}."
            if out
            else "With --out DIR it leaves recordings, and a report with a 3D view."
        )
    if summary["status"]:
        terminal.note(f"error: {summary['verdict']}")
    elif summary["vehicles"]:
        (terminal.note if json else terminal.say)(summary["verdict"])
    elif not world.scanned:
        terminal.note(
            "warning: the script never connected to a vehicle; it must call "
            "cflib.crtp.init_drivers(), and open a radio:// URI in its own process"
        )


def _exit_regardless(status: int) -> None:
    """Python would wait for ever for the threads of a script that has failed."""
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)
