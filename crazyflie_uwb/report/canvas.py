"""What all figures share. Without pyplot, they need no screen and keep no state."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crazyflie_uwb.core.arrays import Floats

AXIS_COLOURS = {"x": "#0072b2", "y": "#e69f00", "z": "#009e73"}
ESTIMATE, TRUTH, FIXED, MOBILE, BAD = "#0072b2", "#222222", "#cc3311", "#009e73", "#cc3311"
_MOST_POINTS = 20_000
_PIXELS = 700  # across a panel
_ONE_PLACE = 0.3  # m


def new_figure(title: str, width: float, height: float) -> Figure:
    """The title may hold users' text: it is never read as mathematics."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(9 * width)), parse_math=False)
    return figure


def ruled_figure(title: str, width: float, height: float) -> Figure:
    """As `new_figure`, with margins that fit ordinary labels and a legend below. It draws in half
    the time, as nothing is measured first."""
    figure = Figure(figsize=(width, height))
    text = figure.suptitle(textwrap.fill(title, int(9 * width)), parse_math=False)
    text.set_y(1 - 0.1 / height)
    top = 0.45 + 0.2 * text.get_text().count("\n")  # inches
    figure.subplots_adjust(
        0.8 / width, 0.95 / height, 1 - 0.2 / width, 1 - top / height, 0.18, 0.12
    )
    return figure


def label(axes: Axes, x: str = "", y: str = "") -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.3)


def top_view(axes: Axes, fixed: Floats) -> None:
    """Equal axes in x and y, with the fixed anchors."""
    axes.plot(
        *np.reshape(fixed, (-1, 3)).T[:2],
        "^",
        color=FIXED,
        label="fixed anchors" if len(fixed) else None,
    )
    axes.set_aspect("equal", adjustable="datalim")
    label(axes, "x (m)", "y (m)")


def name_points(axes: Axes, names: Sequence[str], points: Floats) -> None:
    """Points that lie on one another in this view share a label."""
    labels: list[tuple[Floats, list[str]]] = []
    for name, point in zip(names, points, strict=True):
        near = [shared for place, shared in labels if np.hypot(*(place - point)) < _ONE_PLACE]
        if near:
            near[0].append(name)
        else:
            labels.append((point, [name]))
    for (x, y), shared in labels:
        axes.annotate(", ".join(shared), (x, y), (5, 5), textcoords="offset points")


def thinned(count: int, most: int = _MOST_POINTS) -> slice:
    """Every so many rows: more than this cannot be seen, and only costs time and memory."""
    return slice(None, None, 1 + count // most)


def outline(t: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The points that decide how a curve looks: the least and the most of each pixel's width."""
    if (width := len(t) // _PIXELS) < 3:
        return t, values
    starts = np.arange(0, len(t), width)
    low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
    return t[starts].repeat(2), np.column_stack([low, high]).ravel()


def save_figures(folder: Path, figures: Mapping[str, Figure]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's name in a script that the font lacks
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png", dpi=110, pil_kwargs={"compress_level": 3})
