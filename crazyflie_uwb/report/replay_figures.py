"""Figures of a replay: the path, the errors, and each anchor's residuals."""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crazyflie_uwb.analysis.accuracy import SCORED_AFTER, position_errors
from crazyflie_uwb.analysis.anchor_table import Heard, by_anchor
from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.analysis.trajectories import difference, estimated
from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.estimator import Outcome
from crazyflie_uwb.formats.samples import Recording, Track, take
from crazyflie_uwb.report import canvas
from crazyflie_uwb.report.page import FlightView

Styled = tuple[Track, dict[str, Any]]

_MOST_LANES = 24
_LANE = 0.7  # inches
_MOST_CORNERS = 8000  # of a path from above
_MOST_DOTS = 3000  # of one kind in a lane
_MOVED = 0.3  # m that make an anchor a mobile one
_ONBOARD: dict[str, Any] = {"color": "#e69f00", "lw": 1, "label": "the vehicle's own estimate"}
_SHADOW: dict[str, Any] = {"color": canvas.MOBILE, "lw": 1, "label": "ours, on board in shadow"}
_SMOOTHED: dict[str, Any] = {"color": "#cc79a7", "lw": 1.2, "label": "smoothed"}
_LOOKING_DOWN = {"tof": ("time of flight (m)", 0.03), "flow": ("flow (rad/s)", 0.3)}


def replay_figures(replay: Replay, name: str, smoothed: Replay | None = None) -> dict[str, Figure]:
    anchors = list(islice(by_anchor(replay), _MOST_LANES))
    others = _other_estimates(replay.recording, smoothed)
    figures = {
        "path": path(replay, anchors, others, name),
        "residuals": residuals(replay, anchors, name),
    }
    if errors := error_bands(replay, others, name):
        figures["errors"] = errors
    return figures


def flight_view(replay: Replay, smoothed: Replay | None = None) -> FlightView:
    recording = replay.recording
    tracks = {"estimate, where valid": _where_valid(replay)}
    tracks |= {style["label"]: track for track, style in _other_estimates(recording, smoothed)}
    tracks |= {"truth": recording.truth} if recording.truth else {}
    return FlightView(tracks, [(str(h.anchor), h.position[-1].copy()) for h in by_anchor(replay)])


def _where_valid(replay: Replay) -> Track:
    ours = _thinned(estimated(replay))
    valid = replay.estimates["valid"][canvas.thinned(len(replay.estimates)), None]
    return Track(ours.t, np.where(valid, ours.position, np.nan))


def _other_estimates(recording: Recording, smoothed: Replay | None) -> list[Styled]:
    """Those made on board, and the smoothed one."""
    onboard = _ONBOARD | {"label": "the stock filter, on board"} if recording.shadow else _ONBOARD
    best = _thinned(estimated(smoothed)) if smoothed else None
    tracks = (recording.onboard, onboard), (recording.shadow, _SHADOW), (best, _SMOOTHED)
    return [(track, style) for track, style in tracks if track]


def _thinned(track: Track) -> Track:
    return take(track, canvas.thinned(len(track.t)))


def path(replay: Replay, anchors: list[Heard], others: list[Styled], name: str) -> Figure:
    figure = canvas.ruled_figure(f"{name}: path (replayed)", 11, 6)
    panels = figure.subplot_mosaic("Tx;Ty;Tz")
    recording = replay.recording
    _draw_anchors(panels["T"], anchors)
    ours = _where_valid(replay)
    tracks = [
        (ours, {"color": canvas.ESTIMATE, "lw": 1.2, "label": "estimate, where valid"}),
        *others,
        (recording.truth, {"color": canvas.TRUTH, "lw": 0.8, "label": "truth"}),
    ]
    for track, style in ((_thinned(track), style) for track, style in tracks if track):
        panels["T"].plot(
            *track.position[canvas.thinned(len(track.t), _MOST_CORNERS), :2].T, **style
        )
        for axis, values in zip("xyz", track.position.T, strict=True):
            panels[axis].plot(*canvas.outline(track.t - ours.t[0], values), **style)
    for axis in "xyz":
        canvas.label(panels[axis], "time (s)" * (axis == "z"), f"{axis} (m)")
        panels[axis].set_xlim(0, max(ours.t[-1] - ours.t[0], 1))
        panels[axis].tick_params(labelbottom=axis == "z")
    _legend(figure, panels["T"])
    return figure


def _draw_anchors(axes: Axes, anchors: list[Heard]) -> None:
    fixed: list[Floats] = []
    for heard in anchors:
        places = heard.position[canvas.thinned(len(heard.t))]
        if np.ptp(places, axis=0).max() < _MOVED:
            fixed.append(places[-1])
        else:
            axes.plot(
                *places.T[:2], "-^", color=canvas.MOBILE, markevery=[-1], label="mobile anchors"
            )
    canvas.top_view(axes, np.array(fixed))
    axes.margins(0.08)
    last = np.array([heard.position[-1, :2] for heard in anchors])
    canvas.name_points(axes, [str(heard.anchor) for heard in anchors], last)


def _legend(figure: Figure, axes: Axes, markerscale: float = 1) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if once := dict(zip(labels, handles, strict=True)):
        fit = sum(len(label) + 8 for label in once) < 12 * figure.get_figwidth()
        columns = len(once) if fit else (len(once) + 1) // 2
        figure.legend(
            once.values(), once, loc="lower center", ncols=columns, markerscale=markerscale
        )


def error_bands(replay: Replay, others: list[Styled], name: str) -> Figure | None:
    """None where there is no truth."""
    recording, start = replay.recording, replay.recording.imu.t[0]
    truth = recording.truth and _thinned(recording.truth)
    errors = position_errors(replace(replay, recording=replace(recording, truth=truth)))
    if not (truth and errors):
        return None
    figure = canvas.ruled_figure(f"{name}: position minus truth (replayed)", 9, 7)
    panels = figure.subplots(3, sharex=True, sharey=True)
    t, band = errors.t - start, 3 * errors.sd
    flown = [(difference(own, truth, start), style) for own, style in others]
    for i, (axes, axis) in enumerate(zip(panels, "xyz", strict=True)):
        axes.plot(
            *canvas.outline(t, errors.error[:, i]), color=canvas.ESTIMATE, lw=1, label="estimate"
        )
        for (times, offsets), style in flown:
            axes.plot(*canvas.outline(times - start, offsets[:, i]), **style)
        times, widths = canvas.outline(t, band[:, i])
        axes.fill_between(
            times, -widths, widths, color=canvas.ESTIMATE, alpha=0.2, label="the estimate's ±3σ"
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


def residuals(replay: Replay, anchors: list[Heard], name: str) -> Figure:
    """A panel with a lane for each anchor, and a panel for each sensor that looks down."""
    start, end = replay.recording.imu.t[[0, -1]]
    down = [s for s in _LOOKING_DOWN if len(replay.aid_statuses.get(s, ()))]
    heights = [_LANE * len(anchors)] * bool(anchors) + [2 * _LANE] * len(down) or [_LANE]
    title = f"{name}: measurement minus prediction (replayed)"
    figure = canvas.ruled_figure(title, 11, 1.6 + sum(heights))
    panels = list(
        figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights).flat
    )
    if anchors:
        _draw_lanes(panels[0], anchors, start)
    for axes, sensor in zip(panels[bool(anchors) :], down, strict=False):
        (label, least), statuses = _LOOKING_DOWN[sensor], replay.aid_statuses[sensor]
        t = replay.recording.sensors[sensor].t - start
        _draw_dots(axes, t, statuses, _reach([statuses], least))
        canvas.label(axes, y=label)
    if not (anchors or down):
        figure.text(0.5, 0.5, "There are no measurements.", ha="center")
    panels[-1].set(xlabel="time (s)", xlim=(0, max(end - start, 1)))
    _legend(figure, panels[0], markerscale=4)
    return figure


def _draw_lanes(axes: Axes, anchors: list[Heard], start: float) -> None:
    reach = _reach([heard.statuses for heard in anchors], 0.3)
    middles = -2.2 * reach * np.arange(len(anchors))
    for heard, middle in zip(anchors, middles, strict=True):
        _draw_dots(axes, heard.t - start, heard.statuses, reach, middle)
    axes.hlines(middles[1:] + 1.1 * reach, 0, 1, "k", lw=0.8, transform=axes.get_yaxis_transform())
    axes.set_yticks(middles, [str(heard.anchor) for heard in anchors])
    axes.set_ylim(middles[-1] - 1.1 * reach, 1.1 * reach)
    canvas.label(axes, y=f"anchor; each lane is ±{reach:.2f} m")


def _draw_dots(axes: Axes, t: Floats, statuses: Records, reach: float, middle: float = 0) -> None:
    outcome = statuses["outcome"]
    for kind, chosen, colour in (
        ("used", outcome <= Outcome.DOWNWEIGHTED, canvas.ESTIMATE),
        ("rejected (at the edge if beyond it)", outcome == Outcome.OUTLIER, canvas.BAD),
    ):
        rows = np.flatnonzero(chosen)[canvas.thinned(int(chosen.sum()), _MOST_DOTS)]
        shown = middle + statuses["innovation"][rows].clip(-reach, reach)
        axes.plot(t[rows], shown, ".", color=colour, ms=2, label=kind)


def _reach(statuses: list[Records], least: float) -> float:
    """Half the height of a panel that shows nearly all that was used."""
    used = [s["innovation"][s["outcome"] <= Outcome.DOWNWEIGHTED] for s in statuses]
    sizes = np.abs(np.concatenate([[0], *used]))
    return max(least, 1.5 * float(np.quantile(sizes, 0.99)))
