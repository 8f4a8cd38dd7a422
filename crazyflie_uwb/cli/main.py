"""The entry point. Commands import what is heavy only when they run."""

import gc
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from crazyflie_uwb import cli
from crazyflie_uwb.cli.spellings import Command
from crazyflie_uwb.cli.terminal import note
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"cfuwb {version('crazyflie-uwb')}")
        raise typer.Exit


def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Those that stand before a command."""


def build_app() -> typer.Typer:
    """Every module here with a `command`, a function or a Typer of subcommands, is a command."""
    app = typer.Typer(
        help="UWB localisation for the Crazyflie, with mobile anchors.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for _, name, _ in pkgutil.iter_modules(cli.__path__):
        command = getattr(import_module(f"{cli.__name__}.{name}"), "command", None)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        elif command:
            app.command(name, cls=Command)(command)
    return app


def main() -> None:
    gc.set_threshold(
        50_000
    )  # imports make many objects and no garbage, and collecting them is slow
    warnings.simplefilter("always", CfuwbWarning)
    warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
    try:
        build_app()(prog_name="cfuwb")
    except CfuwbError as error:
        note(f"error: {error}")
        sys.exit(1)
    except OSError as error:
        note(f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
        sys.exit(1)
    finally:
        gc.freeze()  # or Python would walk them all once more on its way out
