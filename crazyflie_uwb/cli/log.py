"""`cfuwb log`"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.link_options import PacketRate, Uri

if TYPE_CHECKING:
    from crazyflie_uwb.link.recorder import Logged

_OTHERS = {"tdoa": "TDoAs", "tof": "heights", "flow": "flow samples"}


def command(
    uri: Uri,
    variables: Annotated[
        list[str] | None,
        typer.Argument(help="Log these variables or groups to cfclient's CSV, not a recording."),
    ] = None,
    config: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE",
            help="Likewise a cfclient log configuration, or a shipped one's name; may be repeated.",
        ),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds; by default until Ctrl-C.")
    ] = None,
    period: Annotated[
        int | None,
        typer.Option(metavar="MS", help="For named variables (100), or a recording's ranges."),
    ] = None,
    cfclient: Annotated[
        bool, typer.Option("--cfclient", help="Beside a recording, also write cfclient's CSV.")
    ] = False,
    packet_rate: PacketRate = None,
    out: terminal.Out = None,
    json: terminal.Json = False,
) -> None:
    """Record a flight for `replay`, from our module or stock firmware, or log any variables.

    A vehicle has one client. This ends the logging of any other program that is connected to it.

    Example: cfuwb log radio://0/80/2M/E7E7E7E7E7 --duration 60 --out flights/first
    """
    from crazyflie_uwb.formats.log_config import LogConfig
    from crazyflie_uwb.link.configs import load_config
    from crazyflie_uwb.link.recorder import check_log, dated_folder, record
    from crazyflie_uwb.link.vehicle import connect

    wanted: list[str | LogConfig] = [*(variables or []), *map(load_config, config or [])]
    folder = out or dated_folder("log")
    check_log(folder, duration)
    with terminal.interruptible(), connect(uri, packet_rate) as vehicle, _status() as show:
        logged = record(
            vehicle, folder, duration, wanted, period_ms=period, cfclient=cfclient, show=show
        )
    (terminal.print_json if json else _print)(_summary(logged))


@contextmanager
def _status() -> Iterator[Callable[["Logged"], None]]:
    """One line that changes on a terminal; elsewhere a new line every five seconds."""
    from rich.live import Live
    from rich.text import Text

    due = 1.0

    def show(logged: "Logged") -> None:
        nonlocal due
        rates = ", ".join(f"{name} {tally.rate:.0f}" for name, tally in logged.blocks.items())
        line = (
            f"{logged.seconds:.0f} s into {logged.folder}: {logged.received} samples, "
            f"{logged.lost} lost; Hz: {rates}"
        )
        if terminal.stderr.is_terminal:
            live.start()
            live.update(Text(terminal.printable(line)))
        elif logged.seconds >= due:
            due += 5
            terminal.note(line)

    live = Live(console=terminal.stderr, transient=True, redirect_stdout=False)
    try:
        yield show
    finally:
        live.stop()


def _summary(logged: "Logged") -> dict[str, Any]:
    return {
        "folder": str(logged.folder),
        "seconds": round(logged.seconds, 3),
        "received": logged.received,
        "lost": logged.lost,
        "ranges_lost": logged.ranges_lost,
        "rows": logged.rows,
        "traffic": logged.traffic,
        "blocks": {
            name: {"rate": round(tally.rate, 2), "received": tally.received, "lost": tally.lost}
            for name, tally in logged.blocks.items()
        },
    }


def _print(summary: dict[str, Any]) -> None:
    terminal.print_table(
        ["block", "rate (Hz)", "received", "lost"],
        (
            [name, f"{block['rate']:.1f}", str(block["received"]), str(block["lost"])]
            for name, block in summary["blocks"].items()
        ),
    )
    if rows := summary["rows"]:
        missed = f" ({summary['ranges_lost']} more were missed)" if summary["ranges_lost"] else ""
        counts = [f"{rows['imu']} IMU samples", f"{rows['ranges']} ranges{missed}"]
        counts += [f"{rows[name]} {what}" for name, what in _OTHERS.items() if rows.get(name)]
        terminal.say(f"{', '.join(counts[:-1])} and {counts[-1]}.")
    terminal.say(f"{summary['traffic'].capitalize()}.")
    terminal.say("Wrote {seconds:.1f} s to {folder}; {lost} samples lost.".format(**summary))
