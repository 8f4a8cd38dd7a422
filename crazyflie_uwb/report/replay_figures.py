"""Figures of a replay: the path, the errors, and each anchor's residuals."""

import numpy as np
from matplotlib.figure import Figure

from crazyflie_uwb.core.estimator import Outcome
from crazyflie_uwb.report import canvas
from crazyflie_uwb.report.accuracy import Errors, position_errors
from crazyflie_uwb.simulation.replay import Replay

_MOST_PANELS = 24


def replay_figures(replay: Replay, name: str) -> dict[str, Figure]:
    figures = {"path": path(replay, name), "residuals": residuals(replay, name)}
    if errors := position_errors(replay):
        figures["errors"] = error_bands(errors, replay.recording.imu.t[0], name)
    return figures


def path(replay: Replay, name: str) -> Figure:
    figure = canvas.new_figure(f"{name}: path (replayed)", 11, 6)
    panels = figure.subplot_mosaic("Tx;Ty;Tz")
    recording = replay.recording
    places = recording.ranges.position[canvas.thinned(len(recording.ranges.t))]
    canvas.top_view(panels["T"], np.unique(places.round(1), axis=0))
    valid = replay.estimates["valid"][:, None].astype(bool)
    shown = canvas.thinned(len(valid))
    estimate = np.where(valid[shown], replay.estimates["position"][shown], np.nan)
    tracks = [("estimate, where valid", canvas.ESTIMATE, recording.imu.t[shown], estimate)]
    if truth := recording.truth:
        shown = canvas.thinned(len(truth.t))
        tracks.append(("truth", canvas.TRUTH, truth.t[shown], truth.position[shown]))
    for kind, colour, t, position in tracks:
        panels["T"].plot(position[:, 0], position[:, 1], color=colour, lw=1, label=kind)
        for axis, values in zip("xyz", position.T, strict=True):
            panels[axis].plot(t - recording.imu.t[0], values, color=colour, lw=1)
            canvas.label(panels[axis], y=f"{axis} (m)")
    panels["z"].set_xlabel("time (s)")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def error_bands(errors: Errors, start: float, name: str) -> Figure:
    figure = canvas.new_figure(f"{name}: position error (replayed)", 9, 7)
    panels = figure.subplots(3, sharex=True, sharey=True)
    shown = canvas.thinned(len(errors.t))
    t, error, band = errors.t[shown] - start, errors.error[shown], 3 * errors.sd[shown]
    for i, (axes, axis) in enumerate(zip(panels, "xyz", strict=True)):
        axes.fill_between(t, -band[:, i], band[:, i], color=canvas.ESTIMATE, alpha=0.2, label="±3σ")
        axes.plot(t, error[:, i], color=canvas.ESTIMATE, lw=1, label="estimate minus truth")
        canvas.label(axes, y=f"{axis} (m)")
    # Before start-up the band is as wide as the world; it must not set the scale.
    reach = 1.5 * max(np.quantile(np.abs(error), 0.99), np.quantile(band, 0.8))
    panels[0].set_ylim(-reach, reach)
    panels[-1].set_xlabel("time (s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def residuals(replay: Replay, name: str) -> Figure:
    ranges, outcome = replay.recording.ranges, replay.statuses["outcome"]
    ids = np.unique(ranges.anchor)[:_MOST_PANELS]
    rows = max(1, (len(ids) + 1) // 2)
    figure = canvas.new_figure(f"{name}: range minus prediction (replayed)", 11, 1.2 + 1.6 * rows)
    panels = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)
    innovation = replay.statuses["innovation"]
    used = outcome <= Outcome.DOWNWEIGHTED
    reach = max(0.3, 1.5 * float(np.quantile(np.abs(innovation[used]), 0.99)) if used.any() else 0)
    kinds = [
        ("used", used, canvas.ESTIMATE),
        ("rejected (at the edge if beyond it)", outcome == Outcome.OUTLIER, canvas.BAD),
    ]
    for axes, anchor in zip(panels.flat, ids, strict=False):
        for kind, chosen, colour in kinds:
            own = np.flatnonzero(chosen & (ranges.anchor == anchor))
            own = own[canvas.thinned(len(own))]
            t = ranges.t[own] - replay.recording.imu.t[0]
            axes.plot(t, innovation[own].clip(-reach, reach), ".", color=colour, ms=2, label=kind)
        canvas.label(axes, y=f"anchor {anchor} (m)")
    for axes in panels.flat[len(ids) :]:
        axes.set_axis_off()
    figure.supxlabel("time (s)", fontsize="medium")
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="upper right", markerscale=4)
    return figure
