"""`cfuwb replay`"""

import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError, warn

if TYPE_CHECKING:
    from crazyflie_uwb.core.journal import JournalReplay

_GAPS_SHOWN = 10
_OPTIONAL = (
    *(f"{name}.png" for name in ("path", "errors", "residuals")),
    *(f"{name}.tum" for name in ("estimate", "estimate_at_truth", "onboard", "truth")),
)


def command(
    recording: Annotated[
        Path, typer.Argument(help="A recording's folder, a cfclient folder or file, or a uSD log.")
    ],
    anchors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Anchor positions: YAML or CSV.")
    ] = None,
    truth: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Truth as t,x,y,z, on the log's clock.")
    ] = None,
    profile: Annotated[str, typer.Option(metavar="NAME", help="default or paper.")] = "default",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change a setting; may be repeated."),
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
    no_unit_check: Annotated[
        bool, typer.Option("--no-unit-check", help="Take the values as SI, however they look.")
    ] = False,
    out: terminal.Out = None,
    tum: Annotated[
        bool, typer.Option("--tum", help="Also write TUM trajectories, for evo.")
    ] = False,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Run the estimator over a recorded flight, and score it where there is truth.

    Example: cfuwb replay out/paper/mobile --out out/replay
    """
    from crazyflie_uwb.analysis.accuracy import accuracy, valid_share
    from crazyflie_uwb.analysis.anchor_table import anchor_table
    from crazyflie_uwb.analysis.findings import findings
    from crazyflie_uwb.analysis.replay import replay
    from crazyflie_uwb.analysis.trajectories import onboard_scores, trajectories
    from crazyflie_uwb.formats.output import check_output, staged
    from crazyflie_uwb.formats.recording import write_estimates
    from crazyflie_uwb.formats.tum import write_tum

    if out:
        check_output(out)
    elif tum:
        raise CfuwbError("--tum needs --out DIR, the folder to write into")
    changes = terminal.assignments(settings or [])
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
    score, table = accuracy(result), anchor_table(result)
    for finding in findings(result, table):
        warn(finding)
    if out:
        with staged(out) as folder:
            write_estimates(folder / "estimate.csv", result.recording.imu.t, result.estimates)
            for name, track in trajectories(result).items() if tum else ():
                write_tum(folder / f"{name}.tum", track)
            if not no_plots:
                from crazyflie_uwb.report.canvas import save_figures
                from crazyflie_uwb.report.replay_figures import replay_figures

                save_figures(folder, replay_figures(result, recording.resolve().name))
            fresh = {file.name for file in folder.iterdir()}
        if old := [name for name in _OPTIONAL if name not in fresh and (out / name).exists()]:
            warn(f"{out} still holds {', '.join(old)} from an earlier replay")
    summary = {
        "position_rmse": score.position_rmse if score else None,
        "within_3_sigma": score.within_3_sigma if score else None,
        "median_sd": score.median_sd if score else None,
        "misled_time": score.misled_time if score else None,
        "valid_share": valid_share(result),
        **onboard_scores(result),
        **asdict(result.counters),
        "range_offset": result.range_offset,
        "yaw_valid": bool(result.estimates["yaw_valid"][-1]),
        "bit_exact": _exactness(result.journal),
        "anchors": [asdict(row) for row in table],
    }
    (terminal.print_json if json else _print)(summary)


def _exactness(journal: "JournalReplay | None") -> dict[str, Any] | None:
    if journal is None:
        return None
    return {
        "start": float(journal.imu_times[0]),
        "snapshots_checked": journal.snapshots_checked,
        "snapshots_differing": journal.snapshots_differing,
        "gaps": [gap._asdict() for gap in journal.gaps],
    }


def _print_exactness(exact: dict[str, Any]) -> None:
    same = exact["snapshots_checked"] - exact["snapshots_differing"]
    terminal.say(
        f"Replayed the module's own events from {exact['start']:.3f} s. Its state was the same, "
        f"bit for bit, at {same} of {exact['snapshots_checked']} snapshots."
    )
    for gap in exact["gaps"][:_GAPS_SHOWN]:
        terminal.say("Gap at {time:.3f} s: {lost} event(s) lost.".format(**gap))
    if len(exact["gaps"]) > _GAPS_SHOWN:
        terminal.say(f"There are {len(exact['gaps'])} gaps in all; --json lists them.")


def _metres(length: float | None, sign: str = "") -> str:
    return "" if length is None else f"{length:{sign}.3f}"


def _print(summary: dict[str, Any]) -> None:
    if summary["bit_exact"]:
        _print_exactness(summary["bit_exact"])
    if summary["position_rmse"] is None:
        terminal.say("Not scored: there is no truth from 5 s on.")
    else:
        terminal.say(
            "Position RMSE {position_rmse:.3f} m, replayed and scored from 5 s. "
            "Within 3σ: {within_3_sigma:.1%}; median σ {median_sd:.3f} m.".format(**summary)
        )
    misled = "" if summary["misled_time"] is None else "; misled for {misled_time:.1f} s"
    terminal.say(("Valid for {valid_share:.1%} of the time" + misled + ".").format(**summary))
    if summary["onboard_difference"] is not None:
        scored = summary["onboard_rmse"]
        terminal.say(
            f"The vehicle's own estimate lies {summary['onboard_difference']:.3f} m RMS from ours"
            + ("." if scored is None else f", and {scored:.3f} m from the truth.")
        )
    terminal.say(
        "Ranges: {ranges_used} used, {ranges_rejected} rejected, {ranges_repeated} repeats; "
        "offset {range_offset:+.3f} m. Resets: {resets}.".format(**summary)
        + f" Yaw at the end: {'known' if summary['yaw_valid'] else 'unknown'}."
    )
    terminal.print_table(
        ["anchor", "used", "rejected", "mean residual (m)", "noise (m)", ""],
        (
            [
                *(str(row[key]) for key in ("anchor", "used", "rejected")),
                _metres(row["mean_residual"], "+"),
                _metres(row["noise"]),
                "suspect" if row["suspect"] else "",
            ]
            for row in summary["anchors"]
        ),
    )
