"""summary.json, and report.html: one page that holds all that it shows, and so works offline."""

import base64
import html
import json
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.formats.output import REPORT_FILES
from crazyflie_uwb.formats.samples import Track

Table = tuple[Sequence[str], Sequence[Sequence[str]]]  # the header, and the rows

_MOST_POINTS = 4000  # of a track
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00")
_TRUTH, _ANCHOR = "#222222", "#cc3311"


@dataclass(frozen=True)
class FlightView:
    """Tracks and anchors with their labels. A track is broken where its position is NaN."""

    tracks: Mapping[str, Track]
    anchors: Sequence[tuple[str, ArrayLike]]


@dataclass(frozen=True)
class Report:
    """`verdict` is one sentence. A finding has `kind`, `severity` and `detail`, as in the JSON."""

    title: str
    verdict: str
    sentences: Sequence[str] = ()
    findings: Sequence[Mapping[str, Any]] = ()
    tables: Mapping[str, Table] = field(default_factory=dict)
    flight: FlightView | None = None
    alarming: bool = False  # the verdict is bad, even if no finding is an error


def write_report(folder: Path, report: Report, summary: Mapping[str, Any]) -> None:
    """The page takes in every PNG that is in the folder by now, the oldest first."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    pictures = sorted(folder.glob("*.png"), key=lambda file: file.stat().st_mtime_ns)
    templates = Environment(
        loader=PackageLoader("crazyflie_uwb", "report"), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("page.html").render(
        report=report,
        failed=report.alarming or any(f["severity"] == "error" for f in report.findings),
        pictures={file.stem: base64.b64encode(file.read_bytes()).decode() for file in pictures},
        traces=report.flight and _traces(report.flight),
        plotly=report.flight and _plotly(),
        command=shlex.join(["cfuwb", *sys.argv[1:]]),
        version=version("crazyflie-uwb"),
    )
    contents = json.dumps(summary, indent=2, allow_nan=False) + "\n", page
    for name, text in zip(REPORT_FILES, contents, strict=True):
        (folder / name).write_text(text, encoding="utf-8", errors="replace")


def _plotly() -> str:
    from plotly.offline import get_plotlyjs

    return str(get_plotlyjs())


def _traces(flight: FlightView) -> list[dict[str, Any]]:
    """Plotly reads tags in its labels, so they are escaped once more than the page needs."""
    traces = []
    start = min((track.t[0] for track in flight.tracks.values() if len(track.t)), default=0)
    for i, (name, track) in enumerate(flight.tracks.items()):
        rows = slice(None, None, 1 + len(track.t) // _MOST_POINTS)
        colour = _TRUTH if name == "truth" else _COLOURS[i % len(_COLOURS)]
        traces.append(
            _points(track.position[rows])
            | {
                "name": html.escape(name, quote=False),
                "mode": "lines",
                "line": {"color": colour, "width": 2 if name == "truth" else 4},
                "customdata": (track.t[rows] - start).round(2).tolist(),
                "hovertemplate": "%{customdata} s: (%{x:.2f}, %{y:.2f}, %{z:.2f}) m",
            }
        )
    anchors = _points(np.reshape([np.asarray(at) for _, at in flight.anchors], (-1, 3))) | {
        "name": "anchors",
        "mode": "markers+text",
        "marker": {"color": _ANCHOR, "size": 5, "symbol": "diamond"},
        "text": [html.escape(str(label), quote=False) for label, _ in flight.anchors],
        "hovertemplate": "%{text}: (%{x:.2f}, %{y:.2f}, %{z:.2f}) m",
    }
    return [*traces, anchors] if flight.anchors else traces


def _points(positions: ArrayLike) -> dict[str, Any]:
    values = np.asarray(positions, float).T.round(3)
    columns = np.where(np.isfinite(values), values, None).tolist()  # type: ignore[call-overload]
    return {"type": "scatter3d", **dict(zip("xyz", columns, strict=True))}
