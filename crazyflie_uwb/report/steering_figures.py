"""Figures of a steered flight, from the folder that `steer` wrote."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.anchors import read_anchors
from crazyflie_uwb.report import canvas

_STEERING = 2  # in the column `phase`
_COLOURS = (canvas.MOBILE, "#e69f00", "#cc79a7", "#56b4e9", "#882255", "#999933", "#332288", "#888")

Table = dict[str, Floats]


def steering_figures(folder: Path, virtual: bool) -> dict[str, Figure]:
    with (folder / "steering.csv").open(encoding="utf-8") as file:
        names = file.readline().strip().split(",")
        rows = np.loadtxt(file, delimiter=",", ndmin=2)
    table = dict(zip(names, rows[canvas.thinned(len(rows))].T, strict=True))
    steered = table["phase"] == _STEERING
    table["t"] = table["t"] - table["t"][steered.argmax()]
    fixed = read_anchors(folder).values() if (folder / "anchors.csv").exists() else ()
    source = " (virtual vehicles)" * virtual
    return {
        "determinant": _determinant(table, source),
        "paths": _paths(table, np.reshape(list(fixed), (-1, 3)), source),
    }


def _determinant(table: Table, source: str) -> Figure:
    figure = canvas.new_figure(f"The geometry, and the agent's own deviations{source}", 8, 6)
    upper, lower = figure.subplots(2, sharex=True)
    upper.plot(table["t"], table["det"], color=canvas.MOBILE)
    canvas.label(upper, y="det(AᵀA)")
    for axis, colour in canvas.AXIS_COLOURS.items():
        lower.plot(table["t"], table[f"s{axis}"], color=colour, lw=1, label=axis)
    canvas.label(lower, "time since steering began (s)", "standard deviation (m)")
    for axes in upper, lower:
        axes.set_ylim(bottom=0)
        _shade(axes, table)
    figure.legend(handles=lower.get_legend_handles_labels()[0], loc="outside lower center", ncols=5)
    return figure


def _paths(table: Table, fixed: Floats, source: str) -> Figure:
    figure = canvas.new_figure(f"The vehicles' paths; a dot marks each start{source}", 11, 6)
    top, height = figure.subplots(1, 2)
    canvas.top_view(top, fixed)
    vehicles = {"": ("agent's estimate", canvas.ESTIMATE)}
    for k, colour in enumerate(_COLOURS):
        if f"x{k}" in table:
            vehicles[str(k)] = f"mobile anchor {k}", colour
    for suffix, (name, colour) in vehicles.items():
        x, y, z = (table[axis + suffix] for axis in "xyz")
        top.plot(x, y, "o-", markevery=[0], color=colour, lw=1.2, label=name)
        height.plot(table["t"], z, color=colour, lw=1.2)
    _shade(height, table)
    canvas.label(height, "time since steering began (s)", "z (m)")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _shade(axes: Axes, table: Table) -> None:
    spans = [
        (table["phase"] != _STEERING, "grey", "take-off and landing"),
        (table["valid"] == 0, canvas.BAD, "no valid estimate"),
    ]
    for where, colour, name in spans:
        if where.any():
            band = axes.fill_between(table["t"], 0, 1, where, transform=axes.get_xaxis_transform())
            band.set(color=colour, alpha=0.15, linewidth=0, label=name)
