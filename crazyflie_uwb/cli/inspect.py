"""`cfuwb inspect`"""

from pathlib import Path
from typing import Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import warn

_FORMATS = {
    "recording": "a recording",
    "recording-csv": "one file of a recording; to replay it, name its folder",
    "cfclient-folder": "a folder of cfclient logs",
    "cfclient-csv": "a cfclient log",
    "usd-v1": "a uSD log, version 1",
    "usd-v2": "a uSD log, version 2",
    "usd-2018": "a uSD log in the format before March 2021",
    "anchors-cfclient": "anchors in cfclient's YAML",
    "anchors-lps-ros": "anchors in the lps-ros YAML",
    "anchors-csv": "anchors in CSV",
    "parameters": "a parameter file",
    "log-config": "a cfclient log configuration",
    "usd-config": "a uSD card's config.txt",
    "crazyswarm": "Crazyswarm2's list of vehicles",
    "track": "a track, which can serve as --truth",
    "scenario": "a valid scenario",
}


def command(
    file: Annotated[
        Path, typer.Argument(help="A log, a recording, anchors, parameters and so on.")
    ],
    json: terminal.Json = False,
) -> None:
    """Say what a file or folder is, what it holds, and whether it can be replayed.

    Example: cfuwb inspect out/paper/mobile
    """
    from crazyflie_uwb.analysis.inspection import describe

    description = describe(file)
    if json:
        terminal.print_json(description)
    else:
        terminal.say(f"{file}: {_FORMATS[description['format']]}.")
        for key, section in _SECTIONS.items():
            if key in description:
                section(description)
    for warning in description["warnings"]:
        warn(warning)


def _streams(description: dict[str, Any]) -> None:
    streams = description["streams"]
    specs = {"rows": ",", "duration": ".1f", "rate": ".1f", "gaps": ",", "longest_gap": ".3f"}
    terminal.print_table(
        ["stream", "rows", "duration (s)", "rate (Hz)", "gaps", "longest gap (s)"],
        (
            [name, *("" if s[key] is None else format(s[key], spec) for key, spec in specs.items())]
            for name, s in streams.items()
        ),
    )
    for name, stream in streams.items():
        if stream["rows"] or len(streams) == 1:
            count, listed = len(stream["columns"]), ", ".join(stream["columns"])
            terminal.say(f"{name} has {count} column{'s' * (count > 1)}: {listed}")


def _anchors(description: dict[str, Any]) -> None:
    anchors = description["anchors"]
    terminal.print_table(
        ["anchor", "x (m)", "y (m)", "z (m)"],
        ([str(anchor), *(f"{value: .3f}" for value in place)] for anchor, place in anchors.items()),
    )
    if geometry := description.get("geometry"):
        size = " × ".join(f"{length:.2f}" for length in geometry["size"])
        terminal.say(
            f"{len(anchors)} anchors span {size} m. At their centre det(AᵀA) is "
            f"{geometry['det_at_centre']:.2f}, of at most {geometry['det_best']:.2f}."
        )


def _parameters(description: dict[str, Any]) -> None:
    values = description["parameters"]
    terminal.say(f"{len(values)} stored value{'s' * (len(values) != 1)}.")
    shown = ([n, f"{v:.7g}" if isinstance(v, float) else str(v)] for n, v in values.items())
    terminal.print_table(["parameter", "value"], shown)


def _variables(description: dict[str, Any]) -> None:
    terminal.say("Block {name} logs every {period_ms} ms.".format(**description))
    terminal.print_table(["variable", "fetched as"], description["variables"].items())


def _vehicles(description: dict[str, Any]) -> None:
    terminal.print_table(
        ["vehicle", "URI", "enabled", "parameters"],
        (
            [v["name"], v["uri"] or "", "yes" if v["enabled"] else "no", str(len(v["parameters"]))]
            for v in description["vehicles"]
        ),
    )


def _events(description: dict[str, Any]) -> None:
    for event, variables in description["events"].items():
        rate = f" at {description['frequency']} Hz" * (event == "fixedFrequency")
        terminal.say(f"Event {event}{rate}{': ' * bool(variables)}{', '.join(variables)}")
    if description["lacks"]:
        terminal.say(f"A replay of its logs would lack {'; and '.join(description['lacks'])}.")
    else:
        terminal.say("Its logs will have what a replay needs.")


def _verdict(description: dict[str, Any]) -> None:
    if description["problem"]:
        terminal.say(f"It cannot be replayed: {description['problem']}.")
    elif description["needs_anchors"]:
        terminal.say("It can be replayed with --anchors FILE: it lacks the anchors' positions.")
    else:
        terminal.say("It can be replayed.")


_SECTIONS = {
    "streams": _streams,
    "anchors": _anchors,
    "vehicles": _vehicles,
    "events": _events,
    "parameters": _parameters,
    "variables": _variables,
    "replayable": _verdict,
}
