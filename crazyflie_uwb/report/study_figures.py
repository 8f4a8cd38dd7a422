"""The paper's four figures, from one trial of a study."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from crazyflie_uwb.report import canvas
from crazyflie_uwb.simulation.flight import Flight
from crazyflie_uwb.simulation.scenario import Scenario


def study_figures(scenario: Scenario, flights: Mapping[str, Flight]) -> dict[str, Figure]:
    return {
        "deviations": deviations(flights, scenario.score_after),
        "top_view": top_view(flights["mobile"], len(scenario.anchors)),
        "determinant": determinant(flights),
        "tracking": tracking(flights["mobile"]),
    }


def deviations(flights: Mapping[str, Flight], settled: float) -> Figure:
    figure = canvas.new_figure("The filter's standard deviations (simulated)", 10, 7)
    grid = figure.subplots(3, len(flights), sharex=True, sharey="row", squeeze=False)
    rows = [
        ("position_sd", "position (m)", 1.0),
        ("velocity_sd", "velocity (m/s)", 1.0),
        ("attitude_sd", "attitude, z is yaw (deg)", np.degrees(1)),
    ]
    for panels, (field, name, scale) in zip(grid, rows, strict=True):
        for axes, flight in zip(panels, flights.values(), strict=True):
            shown = canvas.thinned(len(flight.t))
            sds = scale * flight.estimate[field][shown].T
            for sd, (axis, colour) in zip(sds, canvas.AXIS_COLOURS.items(), strict=True):
                axes.plot(flight.t[shown], sd, color=colour, lw=1, label=axis)
            canvas.label(axes)
        top = max(f.estimate[field][f.t >= settled].max() for f in flights.values())
        panels[0].set(ylabel=name, ylim=(0, 1.2 * scale * top))
    for arm, upper, lower in zip(flights, grid[0], grid[-1], strict=True):
        upper.set_title(arm)
        lower.set_xlabel("time (s)")
    grid[0, -1].legend(ncols=3)
    return figure


def top_view(flight: Flight, fixed_count: int) -> Figure:
    figure = canvas.new_figure("Top view (simulated)", 6, 7)
    axes = figure.subplots()
    canvas.top_view(axes, flight.anchors[0, :fixed_count])
    x, y, _ = flight.anchors[:, fixed_count:].transpose(2, 0, 1)
    axes.plot(x, y, color=canvas.MOBILE)[0].set_label("mobile anchor's path")
    axes.plot(x[0], y[0], "o", color=canvas.TRUTH, label="its start")
    axes.plot(x[-1], y[-1], "o", color=canvas.MOBILE, label="its end")
    agent = flight.truth["position"][canvas.thinned(len(flight.t))]
    axes.plot(agent[:, 0], agent[:, 1], color=canvas.ESTIMATE, lw=0.8, label="agent")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def determinant(flights: Mapping[str, Flight]) -> Figure:
    figure = canvas.new_figure("det(AᵀA) at the agent's true position (simulated)", 7, 4)
    axes = figure.subplots()
    colours = {"fixed": canvas.FIXED, "mobile": canvas.MOBILE}
    for arm, flight in flights.items():
        axes.plot(flight.steering_t, flight.det, color=colours.get(arm), label=arm)
    axes.set_ylim(bottom=0)
    canvas.label(axes, "time (s)", "det(AᵀA)")
    axes.legend()
    return figure


def tracking(flight: Flight) -> Figure:
    figure = canvas.new_figure("Tracking with the anchors steered (simulated)", 8, 7)
    panels = figure.subplots(3, sharex=True)
    shown = canvas.thinned(len(flight.t))
    t = flight.t[shown]
    for i, (axes, axis) in enumerate(zip(panels, "xyz", strict=True)):
        axes.plot(t, flight.estimate["position"][shown, i], color=canvas.ESTIMATE, label="estimate")
        axes.plot(t, flight.truth["position"][shown, i], color=canvas.TRUTH, lw=1, label="truth")
        axes.plot(t, flight.setpoint[shown, i], "--", color=canvas.BAD, lw=1, label="setpoint")
        canvas.label(axes, y=f"{axis} (m)")
    panels[-1].set_xlabel("time (s)")
    figure.legend(handles=panels[0].lines, loc="outside lower center", ncols=3)
    return figure
