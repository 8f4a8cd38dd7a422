"""A replay in words and tables, for the terminal and the page, and the files that it leaves."""

from collections.abc import Iterator
from pathlib import Path

from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.analysis.summary import Summary
from crazyflie_uwb.analysis.trajectories import trajectories
from crazyflie_uwb.errors import warn
from crazyflie_uwb.formats.output import staged
from crazyflie_uwb.formats.recording import write_estimates
from crazyflie_uwb.formats.tum import write_tum
from crazyflie_uwb.report.page import Report, Table, write_report

_GAPS_SHOWN = 10
_MISLED = 1.0  # s that change the verdict
_AIDS = {"tdoa": "TDoAs", "tof": "Times of flight", "flow": "Flow, in groups of readings"}
_OPTIONAL = (
    *(f"{name}.png" for name in ("path", "errors", "residuals")),
    *(f"{name}.tum" for name in ("estimate", "estimate_at_truth", "onboard", "smoothed", "truth")),
    "smoothed.csv",
)


def write_replay(
    out: Path,
    name: str,
    replay: Replay,
    smoothed: Replay | None,
    summary: Summary,
    *,
    tum: bool,
    plots: bool,
) -> None:
    with staged(out, "replay") as folder:
        write_estimates(folder / "estimate.csv", replay.recording.imu.t, replay.estimates)
        if smoothed:
            write_estimates(folder / "smoothed.csv", replay.recording.imu.t, smoothed.estimates)
        for title, track in trajectories(replay, smoothed).items() if tum else ():
            write_tum(folder / f"{title}.tum", track)
        view = None
        if plots:
            from crazyflie_uwb.report.canvas import save_figures
            from crazyflie_uwb.report.replay_figures import flight_view, replay_figures

            save_figures(folder, replay_figures(replay, name, smoothed))
            view = flight_view(replay, smoothed)
        report = Report(
            f"Replay of {name}",
            verdict(summary),
            list(sentences(summary)),
            summary["findings"],
            tables(summary),
            view,
            alarming=(summary["misled_time"] or 0) >= _MISLED,
        )
        write_report(folder, report, summary)
        fresh = {file.name for file in folder.iterdir()}
    if old := [file for file in _OPTIONAL if file not in fresh and (out / file).exists()]:
        warn(f"{out} still holds {', '.join(old)} from an earlier replay, or of your own")


def verdict(summary: Summary) -> str:
    if errors := [f for f in summary["findings"] if f["severity"] == "error"]:
        count = f"{len(errors)} things" if len(errors) > 1 else "one thing"
        return f"Put {count} right before you trust this flight."
    if (misled := summary["misled_time"] or 0) >= _MISLED:
        return (
            f"No mistake was found in the set-up, but the estimate was misled for {misled:.1f} s."
        )
    rmse = summary["position_rmse"]
    scored = "" if rmse is None else f", and {rmse:.2f} m from the truth"
    return (
        "No mistake was found in the set-up. "
        f"The position was valid for {summary['valid_share']:.0%} of the time{scored}."
    )


def sentences(summary: Summary) -> Iterator[str]:
    if summary["bit_exact"]:
        yield from _exactness(summary["bit_exact"])
    if applied := summary["truth_alignment"]:
        yield f"To align the truth: add {applied['shift']:+.3f} s to its times" + (
            f", {applied['frame']}. The score below hides any error that a turn or a move mends."
            if applied["frame"]
            else "."
        )
    if summary["position_rmse"] is None:
        yield "Not scored: there is no truth from 5 s on."
    else:
        yield (
            "Position RMSE {position_rmse:.3f} m, replayed and scored from 5 s. "
            "Within 3σ: {within_3_sigma:.1%}; median σ {median_sd:.3f} m.".format(**summary)
        )
    misled = "" if summary["misled_time"] is None else "; misled for {misled_time:.1f} s"
    yield ("Valid for {valid_share:.1%} of the time" + misled + ".").format(**summary)
    yield from _smoothed(summary)
    yield from _on_board(summary)
    yield from _measurements(summary)
    yaw = "known" if summary["yaw_valid"] else "unknown"
    yield f"Resets: {summary['resets']}. Yaw at the end: {yaw}."


def _smoothed(summary: Summary) -> Iterator[str]:
    if summary.get("smoothed_rmse") is not None:
        yield (
            "Smoothed: RMSE {smoothed_rmse:.3f} m. Within 3σ: {smoothed_within_3_sigma:.1%}; "
            "median σ {smoothed_median_sd:.3f} m.".format(**summary)
        )
    elif "smoothed_rmse" in summary:
        yield "Smoothed: median σ {smoothed_median_sd:.3f} m.".format(**summary)


def _measurements(summary: Summary) -> Iterator[str]:
    counts = {name: (summary[f"{s}_used"], summary[f"{s}_rejected"]) for s, name in _AIDS.items()}
    others = {name: count for name, count in counts.items() if any(count)}
    if summary["ranges_used"] or summary["ranges_repeated"] or not others:
        yield (
            "Ranges: {ranges_used} used, {ranges_rejected} rejected, {ranges_repeated} repeats; "
            "offset {range_offset:+.3f} m.".format(**summary)
        )
    for name, (used, rejected) in others.items():
        yield f"{name}: {used} used, {rejected} rejected."


def _exactness(exact: Summary) -> Iterator[str]:
    same = exact["snapshots_checked"] - exact["snapshots_differing"]
    yield (
        f"Replayed the module's own events from {exact['start']:.3f} s. Its state was the same, "
        f"bit for bit, at {same} of {exact['snapshots_checked']} snapshots."
    )
    for gap in exact["gaps"][:_GAPS_SHOWN]:
        yield "Gap at {time:.3f} s: {lost} event(s) lost.".format(**gap)
    if len(exact["gaps"]) > _GAPS_SHOWN:
        yield f"There are {len(exact['gaps'])} gaps in all; --json lists them."


def _on_board(summary: Summary) -> Iterator[str]:
    scored = summary["onboard_rmse"]
    if summary["shadow_difference"] is not None:
        yield (
            "In shadow mode, the stock filter and ours were {shadow_difference:.3f} m RMS apart "
            "on board.".format(**summary)
        )
        if None not in (scored, summary["shadow_rmse"]):
            yield (
                "On board, the stock filter was {onboard_rmse:.3f} m from the truth, "
                "and ours {shadow_rmse:.3f} m.".format(**summary)
            )
    elif summary["onboard_difference"] is not None:
        yield (
            f"The vehicle's own estimate lies {summary['onboard_difference']:.3f} m RMS from ours"
            + ("." if scored is None else f", and {scored:.3f} m from the truth.")
        )


def tables(summary: Summary) -> dict[str, Table]:
    rows = [
        [
            *(str(row[key]) for key in ("anchor", "used", "rejected")),
            _metres(row["mean_residual"], "+"),
            _metres(row["noise"]),
            "suspect" if row["suspect"] else "",
        ]
        for row in summary["anchors"]
    ]
    header = ["anchor", "used", "rejected", "mean residual (m)", "noise (m)", ""]
    return {"Anchors": (header, rows)} if rows else {}


def _metres(length: float | None, sign: str = "") -> str:
    return "" if length is None else f"{length:{sign}.3f}"
