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
_ONE_PLACE = 0.3  # m


def new_figure(title: str, width: float, height: float) -> Figure:
    """The title may hold users' text: it is never read as mathematics."""
    figure = Figure(figsize=(width, height), layout="constrained")
    figure.suptitle(textwrap.fill(title, int(9 * width)), parse_math=False)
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


def thinned(count: int) -> slice:
    """Every so many rows: more than this cannot be seen, and only costs time and memory."""
    return slice(None, None, 1 + count // _MOST_POINTS)


def save_figures(folder: Path, figures: Mapping[str, Figure]) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a user's name in a script that the font lacks
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png", dpi=120)
