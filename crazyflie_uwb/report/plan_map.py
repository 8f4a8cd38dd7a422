"""The map of a plan: the expected error over the room, before and after."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.ticker import NullLocator

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.planning.layout import Layout
from crazyflie_uwb.planning.planner import Plan
from crazyflie_uwb.report import canvas, room

_PIXELS = 120  # along each side
_WIDEST_SCALE = 10  # the colours end at this many times the least error
_ELLIPSES = 7  # along the room's longest side


def plan_map(plan: Plan) -> Figure:
    """A level and an upright cut through the middle of the target, for each layout."""
    layouts = {"fixed anchors": plan.before}
    if len(plan.positions):
        layouts["with the mobile anchors"] = plan.after
    shown = np.vstack([plan.before.radios.fixed, plan.airspace.box, plan.target.corners])
    bounds = room.bounds_of(shown)
    planes, middle = (room.TOP, room.side_of(shown)), plan.target.points.mean(axis=0)
    cuts = [_grid(bounds, plane, middle, (_PIXELS, _PIXELS)) for plane in planes]
    errors = np.array([[_errors(layout, cut) for layout in layouts.values()] for cut in cuts])
    colours = _colours(errors)
    # A typical ellipse of the better layout fills a third of the space between two of them.
    spacing = np.ptp(bounds, axis=0).max() / _ELLIPSES
    typical = min(np.median(errors[:, -1]), 2 * colours.get_clim()[0])
    zoom = float(f"{spacing / 3 / typical:.1g}")

    title = f"Expected error of a fix from {plan.after.source} (ellipses: 1σ, drawn {zoom:g}×)"
    figure, grid = room.views(title, bounds, planes, len(layouts), width=7 - len(layouts))
    for panels, plane, images in zip(grid, planes, errors, strict=True):
        counts = np.maximum(np.rint(np.ptp(bounds, axis=0)[list(plane)] / spacing), 1)
        marks, across = _grid(bounds, plane, middle, (counts[0], counts[1])), 3 - sum(plane)
        for axes, (name, layout), image in zip(panels, layouts.items(), images, strict=True):
            room.frame(axes, bounds, plane)
            _draw_errors(axes, image, bounds[:, plane], colours)
            _draw_ellipses(axes, layout, marks, plane, zoom, spacing)
            _draw_room(axes, plan, layout, plane)
            axes.set_title(f"{name}, at {'xyz'[across]} = {middle[across]:.2f} m", fontsize=10)
    bar = figure.colorbar(
        colours, ax=grid, label="3D error (m); black is more, or no fix", extend="max", shrink=0.7
    )
    ticks = np.geomspace(*colours.get_clim(), 6)
    bar.set_ticks(ticks.tolist(), labels=[f"{tick:.3g}" for tick in ticks])
    bar.ax.yaxis.set_minor_locator(NullLocator())
    room.legend_below(grid[0, -1], 5)
    return figure


def _grid(bounds: Floats, plane: room.Plane, through: Floats, counts: tuple[int, int]) -> Floats:
    """The centres of so many cells of a cut, row by row."""
    shares = np.meshgrid(*((np.arange(count) + 0.5) / count for count in counts))
    points = np.tile(through, (shares[0].size, 1))
    for axis, share in zip(plane, shares, strict=True):
        points[:, axis] = bounds[0, axis] + share.ravel() * np.ptp(bounds[:, axis])
    return points


def _errors(layout: Layout, points: Floats) -> Floats:
    variances = np.trace(layout.covariances(points), axis1=1, axis2=2)
    return np.asarray(np.sqrt(variances).reshape(_PIXELS, _PIXELS))


def _colours(errors: Floats) -> ScalarMappable:
    least = errors.min() if np.isfinite(errors.min()) else 1.0
    most = np.clip(np.quantile(errors, 0.98, method="lower"), 1.6 * least, _WIDEST_SCALE * least)
    return ScalarMappable(
        LogNorm(float(least), float(most)), colormaps["YlGnBu"].with_extremes(over="0.15")
    )


def _draw_errors(axes: Axes, image: Floats, bounds: Floats, colours: ScalarMappable) -> None:
    (left, bottom), (right, top) = bounds
    axes.imshow(
        np.minimum(image, 1e9),
        colours.cmap,
        LogNorm(*colours.get_clim()),
        origin="lower",
        extent=(left, right, bottom, top),
    )


def _draw_ellipses(
    axes: Axes, layout: Layout, points: Floats, plane: room.Plane, zoom: float, longest: float
) -> None:
    """Those that are unbounded, or would cover their neighbours, are left out."""
    for point, covariance in zip(points, layout.covariances(points), strict=True):
        if np.isfinite(seen := covariance[np.ix_(plane, plane)]).all():
            variances, directions = np.linalg.eigh(seen)
            width, height = 2 * zoom * np.sqrt(np.abs(variances))
            angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
            if height < 2.5 * longest:
                ellipse = Ellipse(tuple(point[list(plane)]), width, height, angle=angle)
                axes.add_patch(ellipse).set(fill=False, ec="#b35900", lw=1)


def _draw_room(axes: Axes, plan: Plan, layout: Layout, plane: room.Plane) -> None:
    axes.grid(False)
    room.draw_airspace(axes, plan.airspace, plane)
    target = plan.target
    if target.solid:
        room.outline(axes, target.corners, plane, fill=False, ec="#cc79a7", lw=2, label="agent")
    else:
        shape = "*" if len(target.points) == 1 else "-"
        axes.plot(*target.corners.T[list(plane)], shape, c="#cc79a7", ms=14, mec="k", label="agent")
    for places, shape, colour, name in (
        (layout.radios.fixed, "^", canvas.FIXED, "fixed anchors"),
        (layout.mobile, "o", canvas.MOBILE, "mobile anchors"),
    ):
        if len(places):
            axes.plot(*places.T[list(plane)], shape, c=colour, ms=9, mec="w", label=name)
