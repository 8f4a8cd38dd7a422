"""Figures of a replay: the path, the errors, and each anchor's residuals."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from crazyflie_uwb.analysis.accuracy import SCORED_AFTER, position_errors
from crazyflie_uwb.analysis.anchor_table import rows_by_anchor
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.analysis.trajectories import difference, estimated
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.estimator import Outcome
from crazyflie_uwb.formats.samples import Recording, Track, take
from crazyflie_uwb.report import canvas
from crazyflie_uwb.report.page import FlightView

_MOST_PANELS = 24
_MOVED = 0.3  # m that make an anchor a mobile one
_ONBOARD: dict[str, Any] = {"color": "#e69f00", "lw": 1, "label": "the vehicle's own estimate"}
_SHADOW: dict[str, Any] = {"color": canvas.MOBILE, "lw": 1, "label": "ours, on board in shadow"}


def replay_figures(replay: Replay, name: str) -> dict[str, Figure]:
    anchors = list(islice(rows_by_anchor(replay), _MOST_PANELS))
    figures = {"path": path(replay, anchors, name), "residuals": residuals(replay, anchors, name)}
    if errors := error_bands(replay, name):
        figures["errors"] = errors
    return figures


def flight_view(replay: Replay) -> FlightView:
    recording = replay.recording
    tracks = {"estimate, where valid": _where_valid(replay)}
    tracks |= {style["label"]: track for track, style in flown_estimates(recording)}
    tracks |= {"truth": recording.truth} if recording.truth else {}
    last = [rows[-1] for rows in rows_by_anchor(replay)]
    ids, places = recording.ranges.anchor, recording.ranges.position
    return FlightView(tracks, [(str(ids[row]), places[row]) for row in last])


def _where_valid(replay: Replay) -> Track:
    ours = _thinned(estimated(replay))
    valid = replay.estimates["valid"][canvas.thinned(len(replay.estimates)), None]
    return Track(ours.t, np.where(valid, ours.position, np.nan))


def flown_estimates(recording: Recording) -> list[tuple[Track, dict[str, Any]]]:
    """Those made on board, each with its style."""
    onboard = _ONBOARD | {"label": "the stock filter, on board"} if recording.shadow else _ONBOARD
    both = (recording.onboard, onboard), (recording.shadow, _SHADOW)
    return [(track, style) for track, style in both if track]


def _thinned(track: Track) -> Track:
    return take(track, canvas.thinned(len(track.t)))


def path(replay: Replay, anchors: list[NDArray[np.intp]], name: str) -> Figure:
    figure = canvas.new_figure(f"{name}: path (replayed)", 11, 6)
    panels = figure.subplot_mosaic("Tx;Ty;Tz")
    recording = replay.recording
    _draw_anchors(panels["T"], replay, anchors)
    ours = _where_valid(replay)
    tracks = [
        *flown_estimates(recording),
        (
            ours,
            {"color": canvas.ESTIMATE, "lw": 1.2, "label": "estimate, where valid"},
        ),
        (recording.truth, {"color": canvas.TRUTH, "lw": 0.8, "label": "truth"}),
    ]
    for track, style in ((_thinned(track), style) for track, style in tracks if track):
        panels["T"].plot(*track.position.T[:2], **style)
        for axis, values in zip("xyz", track.position.T, strict=True):
            panels[axis].plot(track.t - ours.t[0], values, **style)
    for axis in "xyz":
        canvas.label(panels[axis], "time (s)" * (axis == "z"), f"{axis} (m)")
        panels[axis].set_xlim(0, max(ours.t[-1] - ours.t[0], 1))
    _legend(figure, panels["T"])
    return figure


def _draw_anchors(axes: Axes, replay: Replay, anchors: list[NDArray[np.intp]]) -> None:
    ranges = replay.recording.ranges
    fixed: list[Floats] = []
    for rows in anchors:
        places = ranges.position[rows[canvas.thinned(len(rows))]]
        if np.ptp(places, axis=0).max() < _MOVED:
            fixed.append(places[-1])
        else:
            axes.plot(
                *places.T[:2], "-^", color=canvas.MOBILE, markevery=[-1], label="mobile anchors"
            )
    canvas.top_view(axes, np.array(fixed))
    axes.margins(0.08)
    last = [rows[-1] for rows in anchors]
    canvas.name_points(axes, list(map(str, ranges.anchor[last])), ranges.position[last, :2])


def _legend(figure: Figure, axes: Axes, markerscale: float = 1) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if once := dict(zip(labels, handles, strict=True)):
        figure.legend(
            once.values(), once, loc="outside lower center", ncols=5, markerscale=markerscale
        )


def error_bands(replay: Replay, name: str) -> Figure | None:
    """None where there is no truth."""
    recording, start = replay.recording, replay.recording.imu.t[0]
    truth = recording.truth and _thinned(recording.truth)
    errors = position_errors(replace(replay, recording=replace(recording, truth=truth)))
    if not (truth and errors):
        return None
    figure = canvas.new_figure(f"{name}: position minus truth (replayed)", 9, 7)
    panels = figure.subplots(3, sharex=True, sharey=True)
    t, band = errors.t - start, 3 * errors.sd
    flown = [(difference(own, truth, start), style) for own, style in flown_estimates(recording)]
    for i, (axes, axis) in enumerate(zip(panels, "xyz", strict=True)):
        for (times, offsets), style in flown:
            axes.plot(times - start, offsets[:, i], **style)
        axes.plot(t, errors.error[:, i], color=canvas.ESTIMATE, lw=1, label="estimate")
        axes.fill_between(
            t, -band[:, i], band[:, i], color=canvas.ESTIMATE, alpha=0.2, label="its ±3σ"
        )
        axes.axvspan(0, SCORED_AFTER, color="0.93", zorder=0, label="not scored")
        canvas.label(axes, "time (s)" * (axis == "z"), f"{axis} (m)")
    # Before start-up the band is as wide as the world; it must not set the scale.
    scored = t >= min(SCORED_AFTER, t[-1] / 2 - 1)
    sizes = [
        np.abs(errors.error[scored]),
        *(np.abs(offsets) for (_, offsets), _ in flown if len(offsets)),
    ]
    reach = 1.5 * max(0.01, np.quantile(band[scored], 0.8), *(np.quantile(s, 0.98) for s in sizes))
    panels[0].set(xlim=(0, max(t[-1], 1)), ylim=(-reach, reach))
    _legend(figure, panels[0])
    return figure


def residuals(replay: Replay, anchors: list[NDArray[np.intp]], name: str) -> Figure:
    ranges, outcome = replay.recording.ranges, replay.statuses["outcome"]
    count = max(1, (len(anchors) + 1) // 2)
    figure = canvas.new_figure(f"{name}: range minus prediction (replayed)", 11, 1.4 + 1.6 * count)
    panels = figure.subplots(count, 2, sharex=True, sharey=True, squeeze=False)
    innovation = replay.statuses["innovation"]
    used = outcome <= Outcome.DOWNWEIGHTED
    reach = max(0.3, 1.5 * float(np.quantile(np.abs(innovation[used]), 0.99)) if used.any() else 0)
    kinds = [
        ("used", used, canvas.ESTIMATE),
        ("rejected (at the edge if beyond it)", outcome == Outcome.OUTLIER, canvas.BAD),
    ]
    for axes, rows in zip(panels.flat, anchors, strict=False):
        for kind, chosen, colour in kinds:
            own = rows[chosen[rows]]
            own = own[canvas.thinned(len(own))]
            t = ranges.t[own] - replay.recording.imu.t[0]
            axes.plot(t, innovation[own].clip(-reach, reach), ".", color=colour, ms=2, label=kind)
        canvas.label(axes, y=f"anchor {ranges.anchor[rows[0]]} (m)")
    for axes in panels.flat[max(0, len(anchors) - 2) : len(anchors)]:
        axes.set_xlabel("time (s)")
        axes.tick_params(labelbottom=True)
    for axes in panels.flat[len(anchors) :]:
        axes.set_axis_off()
    if not anchors:
        figure.text(0.5, 0.5, "There are no ranges.", ha="center")
    _legend(figure, panels[0, 0], markerscale=4)
    return figure
