"""What `watch` shows: a vehicle and its anchors, in text."""

import math

import numpy as np
from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from crazyflie_uwb.link.monitor import AnchorRow, View

_COLUMNS, _ROWS = 36, 15  # of the top view, which fits 80 by 24 beside the table
_CELL = 2.0  # a character's height over its width
_LARGE_RESIDUAL = 0.3  # m
_ARROWS = "→↗↑↖←↙↓↘"


def live_view(view: View) -> RenderableType:
    verdict, colour = ("valid", "green") if view.valid else ("NOT VALID", "red")
    health = Text(view.health)
    if view.valid is not None:
        health = Text.assemble((verdict, f"bold {colour}"), ": ", health)
    axes = zip("xyz", view.position, view.sd, strict=True)
    place = "   ".join(f"{axis} {value:+.2f} ± {sd:.2f} m" for axis, value, sd in axes)
    heading = "heading unknown" if view.yaw is None else f"heading {view.yaw:+.0f}°"
    beside = Table.grid(padding=(0, 2))
    beside.add_row(_top_view(view), _anchors(view.anchors))
    title = f"{view.uri}   {view.volts:.2f} V   {view.sensors.description}"
    return Group(Text(title, "bold"), Text(f"{place}   {heading}"), health, beside)


def _anchors(rows: list[AnchorRow]) -> RenderableType:
    if not rows:
        return Text("No anchor is heard.")
    table = Table(box=None, pad_edge=False)
    for name in "anchor", "rate (Hz)", "residual (m)":
        table.add_column(name, justify="right")
    for row in rows:
        residual = f"{row.residual:+.2f}" if math.isfinite(row.residual) else ""
        rate = f"{row.rate:.0f}" if row.rate else "silent"
        table.add_row(str(row.id), rate, residual, style=_colour(row))
    return table


def _colour(row: AnchorRow) -> str:
    return "red" if not row.rate else "yellow" if abs(row.residual) > _LARGE_RESIDUAL else ""


def _top_view(view: View) -> RenderableType:
    """x runs to the right and y up, to one scale. The vehicle is drawn last, over any anchor."""
    marks = [(row.position[:2], str(row.id), _colour(row)) for row in view.anchors]
    if np.isfinite(view.position).all() and view.valid is not False:
        known = view.yaw is not None and math.isfinite(view.yaw)
        arrow = _ARROWS[round((view.yaw or 0) / 45) % 8] if known else "●"
        marks.append((view.position[:2], arrow, "bold cyan"))
    places = np.array([place for place, _, _ in marks] or [np.zeros(2)])
    centre, extent = (places.min(axis=0) + places.max(axis=0)) / 2, np.ptp(places, axis=0)
    step = max(*(np.maximum(extent, 2) / (_COLUMNS - 8, (_ROWS - 1) * _CELL)))  # m a column
    cells = [[(" ", "")] * _COLUMNS for _ in range(_ROWS)]
    for number, (place, label, style) in enumerate(marks):
        x, y = (place - centre) / step
        line, column = cells[round((_ROWS - 1) / 2 - y / _CELL)], round(_COLUMNS / 2 + x) - 3
        # Anchors one above the other stand side by side.
        while number < len(view.anchors) and _is_taken(line, column, len(label)):
            column += 1
        line[column : column + len(label)] = [(character, style) for character in label]
    picture = Text("\n", no_wrap=True, overflow="crop").join(
        Text.assemble(*line[:_COLUMNS]) for line in cells
    )
    scale = f"{_COLUMNS * step:.1f} m wide"
    return Panel(picture, title="from above: x →, y ↑", subtitle=scale, padding=0, expand=False)


def _is_taken(line: list[tuple[str, str]], column: int, width: int) -> bool:
    return any(character != " " for character, _ in line[max(column - 1, 0) : column + width + 1])
