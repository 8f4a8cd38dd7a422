"""`cfuwb param`"""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import Uri, check_target
from crazyflie_uwb.errors import CfuwbError

command = typer.Typer(
    help="Read, write and store a vehicle's parameters.\n\n"
    "Example: cfuwb param get radio://0/80/2M/E7E7E7E7E7 cfuwb",
    no_args_is_help=True,
)

Names = Annotated[list[str] | None, typer.Argument(help="Parameters, or whole groups.")]
Persist = Annotated[bool, typer.Option("--persist", help="Store the values, to outlast a restart.")]
Also = Annotated[
    list[str] | None, typer.Option(metavar="URI", help="A further vehicle; may be repeated.")
]


@command.command()
def get(uri: Uri, names: Names = None, json: terminal.Json = False) -> None:
    """Read parameters; all of them if none is named.

    Example: cfuwb param get radio://0/80/2M/E7E7E7E7E7 loco.mode cfuwb
    """
    from crazyflie_uwb.link.vehicle import connect

    with connect(uri) as vehicle:
        _show(vehicle.parameters.get(names or None), json)


@command.command("set")
def set_(
    uri: Uri,
    values: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")],
    persist: Persist = False,
    also: Also = None,
    json: terminal.Json = False,
) -> None:
    """Check every value, write them in order, and read them back.

    Example: cfuwb param set radio://0/80/2M/E7E7E7E7E7 cfuwb.belowAnchors=1 --persist
    """
    _write([uri, *(also or [])], terminal.assignments(values), persist, json)


@command.command()
def upload(
    uri: Uri,
    file: Annotated[
        Path, typer.Argument(help="cfclient's YAML, Crazyswarm2's, or lines of `name: value`.")
    ],
    persist: Persist = False,
    also: Also = None,
    json: terminal.Json = False,
) -> None:
    """Check a file's values, write them, and read them back.

    Example: cfuwb param upload radio://0/80/2M/E7E7E7E7E7 tuned.yaml --persist
    """
    from crazyflie_uwb.formats.crazyswarm import parameters_for

    if not (values := parameters_for(file, [uri, *(also or [])])):
        raise CfuwbError(f"{file} holds no stored value to upload")
    _write([uri, *(also or [])], values, persist, json)


@command.command()
def save(
    uri: Uri,
    file: Annotated[Path, typer.Argument(help="The YAML file to write, or to replace.")],
    names: Names = None,
    changed: Annotated[
        bool, typer.Option("--changed", help="Leave out what is at its default.")
    ] = False,
    json: terminal.Json = False,
) -> None:
    """Save the persistent parameters' present values for cfclient.

    Example: cfuwb param save radio://0/80/2M/E7E7E7E7E7 tuned.yaml cfuwb
    """
    from crazyflie_uwb.formats.parameters import write_parameters
    from crazyflie_uwb.link.vehicle import connect

    check_target(file, replace=_is_empty_or_parameters(file))
    with connect(uri) as vehicle:
        saved = vehicle.parameters.snapshot(names or None)
    if changed:
        saved = {name: state for name, state in saved.items() if state.value != state.default}
    write_parameters(file, saved)
    _show({name: state.value for name, state in saved.items()}, json)
    terminal.note(f"wrote {len(saved)} parameters to {file}")


@command.command()
def preset(
    uri: Uri,
    role: Annotated[str, typer.Argument(help="agent; anchor, or peer without mocap.")],
    route: Annotated[
        str, typer.Option(help="carried: the anchor carries a Loco node. hybrid: its deck answers.")
    ] = "carried",
    ranging_id: Annotated[
        int | None,
        typer.Option("--id", "--node", help="The vehicle's own id, on the hybrid route."),
    ] = None,
    json: terminal.Json = False,
) -> None:
    """Set up an agent or a mobile anchor, until it restarts.

    Example: cfuwb param preset radio://0/80/2M/E7E7E7E702 anchor --route hybrid --id 101
    """
    from crazyflie_uwb.link import presets
    from crazyflie_uwb.link.vehicle import connect

    presets.preset(role, route, ranging_id)
    with connect(uri) as vehicle:
        if vehicle.is_flying():
            raise CfuwbError(f"{uri} is flying, and could lose its position; land it first")
        _show(presets.apply_preset(vehicle, role, route, ranging_id), json)


def _is_empty_or_parameters(file: Path) -> bool:
    """Saving again replaces a parameter file, but a slip of the name must not lose a recording."""
    from crazyflie_uwb.formats.parameters import read_parameters

    if not file.is_file():
        return False
    try:
        if file.stat().st_size:
            with warnings.catch_warnings(record=True):  # of contents that nobody will use
                read_parameters(file)
    except CfuwbError:
        return False
    return True


def _write(uris: list[str], values: Mapping[str, float | str], persist: bool, json: bool) -> None:
    from crazyflie_uwb.link.vehicle import connect_all

    with connect_all(uris) as vehicles:
        for vehicle in vehicles:
            vehicle.parameters.check(values, persist)
        held = [vehicle.parameters.set(values, persist) for vehicle in vehicles]
    _show(held[0], json)


def _show(values: Mapping[str, float], json: bool) -> None:
    if json:
        terminal.print_json({n: v if math.isfinite(v) else None for n, v in values.items()})
    else:
        terminal.print_table(["parameter", "value"], ([n, str(v)] for n, v in values.items()))
