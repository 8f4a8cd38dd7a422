"""A room, as seen from above and from one side."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.planning.airspace import Airspace
from crazyflie_uwb.report import canvas

# The axes that each view shows, to the right and upward.
Plane = tuple[int, int]
TOP: Plane = (0, 1)


def side_of(points: Floats) -> Plane:
    """The side view that shows more of these points."""
    return int(np.ptp(points[:, 1]) > np.ptp(points[:, 0])), 2


def bounds_of(points: Floats) -> Floats:
    """The low and the high corner of a picture of these points."""
    border = max(np.ptp(points, axis=0).max() / 20, 0.1)
    return np.array([points.min(axis=0) - border, points.max(axis=0) + border])


def views(
    title: str, bounds: Floats, planes: Sequence[Plane], columns: int, width: float
) -> tuple[Figure, NDArray[Any]]:
    """A row of panels for each plane. `width` is that of one panel, in inches."""
    size = np.ptp(bounds, axis=0)
    heights = [np.clip(size[up] / size[right], 0.2, 0.9) * width for right, up in planes]
    figure = canvas.new_figure(title, 1 + width * columns, 2 + sum(heights))
    return figure, figure.subplots(len(planes), columns, squeeze=False, height_ratios=heights)


def frame(axes: Axes, bounds: Floats, plane: Plane) -> None:
    axes.set(xlim=bounds[:, plane[0]], ylim=bounds[:, plane[1]], aspect="equal")
    canvas.label(axes, *(f"{'xyz'[axis]} (m)" for axis in plane))


def outline(axes: Axes, box: ArrayLike, plane: Plane, **style: object) -> None:
    low, high = np.array(box)[:, plane]
    axes.add_patch(Rectangle(tuple(low), *(high - low))).set(**style)


def draw_airspace(axes: Axes, airspace: Airspace, plane: Plane) -> None:
    outline(axes, airspace.box, plane, fill=False, ec="0.3", ls="--", label="flight box")
    for box in airspace.keep_out:
        outline(axes, box, plane, fc="0.6", ec="0.3", hatch="//", alpha=0.6, label="keep-out")


def legend_below(axes: Axes, columns: int) -> None:
    """For the whole figure, with each label once."""
    handles, labels = axes.get_legend_handles_labels()
    named = dict(zip(labels, handles, strict=True))
    axes.figure.legend(named.values(), named, loc="outside lower center", ncols=columns)
