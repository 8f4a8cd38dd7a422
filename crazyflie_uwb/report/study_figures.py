"""The paper's four figures, from one trial of a study."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.report import canvas, room
from crazyflie_uwb.simulation.flight import Flight
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.study import arm_titles

ARM_COLOURS = {"fixed": canvas.FIXED, "paper_law": "#e69f00", "mobile": canvas.MOBILE}


def study_figures(scenario: Scenario, flights: Mapping[str, Flight]) -> dict[str, Figure]:
    return {
        "deviations": deviations(scenario, flights),
        "top_view": top_view(scenario, flights),
        "determinant": determinant(scenario, flights),
        "tracking": tracking(flights["mobile"]),
    }


def deviations(scenario: Scenario, flights: Mapping[str, Flight]) -> Figure:
    figure = canvas.new_figure("The filter's standard deviations (simulated)", 10, 8)
    grid = figure.subplots(4, len(flights), sharex=True, sharey="row", squeeze=False)
    rows = [
        ("position_sd", "xyz", "position (m)", 1.0),
        ("velocity_sd", "xyz", "velocity (m/s)", 1.0),
        ("attitude_sd", "xy", "tilt (deg)", np.degrees(1)),
        ("attitude_sd", "z", "yaw (deg)", np.degrees(1)),
    ]
    for panels, (field, names, quantity, scale) in zip(grid, rows, strict=True):
        top = 0.0
        for axes, flight in zip(panels, flights.values(), strict=True):
            shown = canvas.thinned(len(flight.t))
            for name in names:
                sd = scale * flight.estimate[field][:, "xyz".index(name)]
                colour = canvas.AXIS_COLOURS[name]
                axes.plot(flight.t[shown], sd[shown], color=colour, lw=0.7, label=name)
                top = max(top, sd[flight.t >= scenario.score_after].max())
            canvas.label(axes)
        panels[0].set(ylabel=quantity, ylim=(0, 1.2 * top))
    for arm, upper, lower in zip(flights, grid[0], grid[-1], strict=True):
        upper.set_title(arm_titles(scenario)[arm])
        lower.set_xlabel("time (s)")
    room.legend_below(grid[0, 0], 3)
    return figure


def scene(scenario: Scenario, flights: Mapping[str, Flight]) -> tuple[Floats, list[room.Plane]]:
    """The corners of all that there is to see, and the two views that show it."""
    airspace = scenario.airspace_for(scenario.steering.law)
    tracks = [track.reshape(-1, 3) for f in flights.values() for track in (f.anchors, f.agent)]
    points = np.vstack([*tracks, *(airspace.box if airspace else ())])
    return room.bounds_of(points), [room.TOP, room.side_of(points)]


def draw_scene(axes: Axes, scenario: Scenario, bounds: Floats, plane: room.Plane) -> None:
    room.frame(axes, bounds, plane)
    if airspace := scenario.airspace_for(scenario.steering.law):
        room.draw_airspace(axes, airspace, plane)


def top_view(scenario: Scenario, flights: Mapping[str, Flight]) -> Figure:
    bounds, planes = scene(scenario, flights)
    title = "The mobile anchors' paths, from above and from the side (simulated)"
    figure, grid = room.views(title, bounds, planes, columns=1, width=7)
    titles, count = arm_titles(scenario), len(scenario.anchors)
    for axes, plane in zip(grid[:, 0], planes, strict=True):
        draw_scene(axes, scenario, bounds, plane)
        anchors = flights["fixed"].anchors[0][:, plane]
        axes.plot(*anchors[:count].T, "^", color=canvas.FIXED, label="fixed anchors")
        axes.plot(*flights["mobile"].agent[:, plane].T, c=canvas.ESTIMATE, lw=0.8, label="agent")
        axes.plot(*anchors[count:].T, "o", color=canvas.TRUTH, mfc="w", zorder=3, label="start")
        for arm in list(flights)[1:]:
            paths = flights[arm].anchors[:, count:, plane].transpose(2, 0, 1)
            axes.plot(*paths, "-o", markevery=[-1], color=ARM_COLOURS[arm], label=titles[arm])
    room.legend_below(grid[0, 0], 4)
    return figure


def determinant(scenario: Scenario, flights: Mapping[str, Flight]) -> Figure:
    figure = canvas.new_figure("det(AᵀA) at the agent's true position (simulated)", 7, 4)
    axes = figure.subplots()
    for arm, flight in flights.items():
        title = arm_titles(scenario)[arm]
        axes.plot(flight.steering_t, flight.det, color=ARM_COLOURS[arm], label=title)
    mobile = flights["mobile"]
    bound = (mobile.heard.sum(axis=1) / 3) ** 3
    axes.plot(mobile.steering_t, bound, ":", color=canvas.TRUTH, label="its bound, (N/3)³")
    axes.set_ylim(bottom=0)
    canvas.label(axes, "time (s)", "det(AᵀA)")
    room.legend_below(axes, 4)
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
