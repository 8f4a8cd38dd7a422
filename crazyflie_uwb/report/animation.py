"""One trial of a study as a GIF, with its arms side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from crazyflie_uwb.report import canvas, room
from crazyflie_uwb.report.study_figures import ARM_COLOURS, draw_scene, scene
from crazyflie_uwb.simulation.flight import Flight
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.study import arm_titles

_MOST_FRAMES = 120
_STEPS_A_FRAME = 4  # at least; that plays in real time
_FRAME_MS = 80
_SIGMAS = 3


class _Panel:
    """What moves in one view of one flight."""

    def __init__(
        self, axes: Axes, flight: Flight, plane: room.Plane, fixed: int, colour: str
    ) -> None:
        self._flight, self._plane, self._fixed = flight, list(plane), fixed
        self._lines = [
            *axes.plot([], [], c="0.8", lw=0.6),
            *axes.plot([], [], c=colour, lw=1),
            *axes.plot([], [], "^", c=canvas.FIXED, label="fixed anchors"),
            *axes.plot([], [], "o", c=colour, label="mobile anchors"),
            *axes.plot([], [], c=canvas.ESTIMATE, lw=1, label=f"estimate, {_SIGMAS}σ on each axis"),
            *axes.plot([], [], ".", c=canvas.TRUTH, label="agent"),
        ]

    def at(self, step: int) -> list[Artist]:
        flight, fixed = self._flight, self._fixed
        anchors, agent, heard = flight.anchors[step], flight.agent[step], flight.heard[step]
        estimate = flight.estimate[np.searchsorted(flight.t, flight.steering_t[step])]
        turn, ring = np.linspace(0, 2 * np.pi, 40), np.zeros((40, 3))
        ring[:, self._plane] = _SIGMAS * np.column_stack([np.cos(turn), np.sin(turn)])
        gap = np.full((1, 3), np.nan)
        trails = flight.anchors[: step + 1, fixed:].swapaxes(0, 1)
        shapes = (
            np.vstack([gap, *(np.array([agent, anchor]) for anchor in anchors[heard])]),
            np.vstack([part for trail in trails for part in (trail, gap)]),
            anchors[:fixed][heard[:fixed]],
            anchors[fixed:],
            estimate["position"] + ring * estimate["position_sd"],
            agent[None],
        )
        for line, points in zip(self._lines, shapes, strict=True):
            line.set_data(*points.T[self._plane])
        return list(self._lines)


def write_animation(path: Path, scenario: Scenario, flights: Mapping[str, Flight]) -> None:
    bounds, planes = scene(scenario, flights)
    figure, grid = room.views("One trial (simulated)", bounds, planes, len(flights), width=3.8)
    panels, titles, count = [], arm_titles(scenario), len(scenario.anchors)
    for column, (arm, flight) in zip(grid.T, flights.items(), strict=True):
        column[0].set_title(titles[arm])
        for axes, plane in zip(column, planes, strict=True):
            draw_scene(axes, scenario, bounds, plane)
            panels.append(_Panel(axes, flight, plane, count, ARM_COLOURS[arm]))
    room.legend_below(grid[0, -1], 6)

    # The room is drawn once; a frame adds only what moves.
    surface = FigureCanvasAgg(figure)
    surface.draw()  # type: ignore[no-untyped-call]
    background = surface.copy_from_bbox(figure.bbox)  # type: ignore[no-untyped-call]
    caption = figure.text(0.01, 0.985, "", va="top", family="monospace", size=9)
    times, frames = flights["mobile"].steering_t, []
    for step in range(0, len(times), max(len(times) // _MOST_FRAMES, _STEPS_A_FRAME)):
        surface.restore_region(background)  # type: ignore[no-untyped-call]
        dets = " / ".join(f"{flight.det[step]:.2f}" for flight in flights.values())
        caption.set_text(f"{times[step]:4.1f} s  det {dets}")
        for artist in (caption, *(artist for panel in panels for artist in panel.at(step))):
            figure.draw_artist(artist)
        pixels = np.asarray(surface.buffer_rgba())  # type: ignore[no-untyped-call]
        frames.append(
            Image.fromarray(pixels).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
        )
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=_FRAME_MS, loop=0)
