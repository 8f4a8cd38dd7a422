"""What every command shares: its common options, and how it prints."""

import json
import signal
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from crazyflie_uwb.errors import CfuwbError, warn

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Write the files into this folder.")]
NoPlots = Annotated[bool, typer.Option("--no-plots", help="Draw no figures.")]

# Markup is off, so that users' text stays text.
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)


def printable(text: str) -> str:
    """Control characters spelt out, so that a file's text cannot command the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(text: str) -> None:
    stdout.print(printable(text), soft_wrap=True)


def note(text: str) -> None:
    """For standard error: progress, warnings and errors."""
    stderr.print(printable(text), soft_wrap=True)


def warn_of(findings: Iterable[Mapping[str, Any]]) -> None:
    for finding in findings:
        warn("put this right: " * (finding["severity"] == "error") + finding["detail"])


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=None, pad_edge=False)
    for name in header:
        table.add_column(Text(printable(name)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    stdout.print(table)


@contextmanager
def progress(what: str, total: float) -> Iterator[Callable[..., None]]:
    """Yields a function that advances the bar by its argument, or by one."""
    columns = Progress.get_default_columns()
    # No thread draws it: a worker forked while that thread held a lock would wait for ever.
    with Progress(*columns, console=stderr, redirect_stdout=False, auto_refresh=False) as bar:
        task, drawn = bar.add_task(what, total=total), 0.0

        def advance(amount: float = 1) -> None:
            nonlocal drawn
            bar.advance(task, amount)
            if (now := time.monotonic()) - drawn > 0.1:
                drawn = now
                bar.refresh()

        try:
            yield advance
        except CfuwbError:
            # The message stands alone.
            bar.live.transient, bar.disable = True, True
            bar.live.stop()
            raise


@contextmanager
def interruptible() -> Iterator[None]:
    """SIGINT and SIGTERM act as Ctrl-C, even in a script's background job, which ignores SIGINT."""
    numbers = signal.SIGINT, signal.SIGTERM
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def assignments(words: Iterable[str]) -> dict[str, str]:
    """NAME=VALUE words as a dictionary."""
    result = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not equals:
            raise CfuwbError(f"{word!r} is not of the form NAME=VALUE")
        result[name.strip()] = value.strip()
    return result
