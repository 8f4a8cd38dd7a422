"""What `run` says of a rehearsal, in the terminal and on its page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.report.page import FlightView, Report, write_report

Summary = Mapping[str, Any]
_HEADER = ("vehicle", "flew (m)", "highest (m)", "hardest landing (m/s)", "ended at (m)")


def account_of(vehicle: Summary) -> list[str]:
    uri, flew, highest, impact, place = _cells(vehicle)
    return [
        uri,
        f"  flew {flew} m, up to {highest} m high, and ended at {place}",
        f"  hardest landing: {impact} m/s",
        *(f"  {failure}" for failure in vehicle["failures"]),
    ]


def _cells(vehicle: Summary) -> list[str]:
    x, y, z = (round(metres, 2) + 0.0 for metres in vehicle["position"])  # no sign on a zero
    return [
        vehicle["uri"],
        f"{vehicle['distance']:.1f}",
        f"{round(vehicle['highest'], 2) + 0.0:.2f}",
        f"{vehicle['impact']:.2f}",
        f"({x:.2f}, {y:.2f}, {z:.2f})" + " in the air" * (not vehicle["on_floor"]),
    ]


def _events(summary: Summary) -> list[str]:
    return [f"{v['uri']}: {failure}" for v in summary["vehicles"] for failure in v["failures"]]


def write_run_report(
    folder: Path,
    summary: Summary,
    paths: Sequence[tuple[Track, Track]],
    anchors: Mapping[int, ArrayLike],
) -> None:
    """`paths` has each vehicle's truth and estimate, or nothing for a page with no 3D view."""
    tracks = {}
    for vehicle, (truth, estimate) in zip(summary["vehicles"], paths, strict=False):
        if len(paths) == 1:
            tracks = {"its own estimate": estimate, "truth": truth}
        else:
            tracks[vehicle["uri"]] = truth
    report = Report(
        f"{Path(summary['script']).name} on virtual vehicles",
        summary["verdict"],
        [f"It ran for {summary['seconds']:.1f} s on {summary['firmware']}.", *_events(summary)],
        tables={"Vehicles": (_HEADER, [_cells(vehicle) for vehicle in summary["vehicles"]])},
        flight=FlightView(tracks, [(str(id), at) for id, at in anchors.items()]) if paths else None,
        alarming=bool(summary["status"] or _events(summary)),
    )
    write_report(folder, report, summary)
