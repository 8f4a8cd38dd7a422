"""`cfuwb replay`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.recording_options import NoUnitCheck, Truth
from crazyflie_uwb.cli.setting_options import changed_settings
from crazyflie_uwb.errors import CfuwbError


def command(
    recording: Annotated[
        Path, typer.Argument(help="A recording's folder, a cfclient folder or file, or a uSD log.")
    ],
    anchors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Anchor positions: YAML or CSV.")
    ] = None,
    truth: Truth = None,
    profile: Annotated[str, typer.Option(metavar="NAME", help="default or paper.")] = "default",
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="NAME=VALUE", help="Change a setting; `--set help` lists them."
        ),
    ] = None,
    heading: Annotated[
        float | None, typer.Option(metavar="DEG", help="Yaw at the start, from +x toward +y.")
    ] = None,
    without: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SENSOR", help="Leave out ranges, tdoa, tof or flow; may be repeated."
        ),
    ] = None,
    no_unit_check: NoUnitCheck = False,
    align_clock: Annotated[
        bool, typer.Option("--align-clock", help="Shift the truth in time to fit the estimate.")
    ] = False,
    align_truth: Annotated[
        bool, typer.Option("--align-truth", help="Fit the truth's frame as well as its clock.")
    ] = False,
    smooth: Annotated[
        bool, typer.Option("--smooth", help="Also find the best path that all the data gives.")
    ] = False,
    out: terminal.Out = None,
    tum: Annotated[
        bool, typer.Option("--tum", help="Also write TUM trajectories, for evo.")
    ] = False,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Run the estimator over a recorded flight, score it, and say what is wrong with it.

    Example: cfuwb replay out/paper/mobile --out out/replay
    """
    from crazyflie_uwb.analysis.replay import replay
    from crazyflie_uwb.analysis.summary import summarise, with_truth_aligned
    from crazyflie_uwb.formats.output import REPORT_FILES, check_output
    from crazyflie_uwb.report import replay_report

    if out:
        check_output(out, files=REPORT_FILES)
    elif tum:
        raise CfuwbError("--tum needs --out DIR, the folder to write into")
    changes = changed_settings(settings or [])
    yaw = None if heading is None else math.radians(heading)
    result = replay(
        recording,
        profile,
        changes,
        heading=yaw,
        anchors=anchors,
        truth=truth,
        check_units=not no_unit_check,
        without=",".join(without or []).replace(",", " ").lower().split(),
    )
    alignment = None
    if align_clock or align_truth:
        result, alignment = with_truth_aligned(result, frame=align_truth)
    smoothed = None
    if smooth:
        from crazyflie_uwb.analysis import smoothing

        smoothed = smoothing.smooth(result, changes)
    summary = summarise(result, alignment, smoothed)
    if out:
        name = recording.resolve().name
        replay_report.write_replay(
            out, name, result, smoothed, summary, tum=tum, plots=not no_plots
        )
    if json:
        terminal.print_json(summary)
    else:
        for line in replay_report.sentences(summary):
            terminal.say(line)
        for table in replay_report.tables(summary).values():
            terminal.print_table(*table)
    terminal.warn_of(summary["findings"])
