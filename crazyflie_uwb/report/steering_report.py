"""The page that `steer` leaves beside its recording."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from crazyflie_uwb.formats.anchors import read_anchors
from crazyflie_uwb.formats.output import staged
from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.report.page import FlightView, Report, write_report


def write_steering_report(
    folder: Path, summary: Mapping[str, Any], virtual: bool, plots: bool
) -> None:
    faults = summary["faults"]
    checks = [
        [c["name"], "warning" if c["warning"] else "ok", c["detail"]] for c in summary["checks"]
    ]
    with staged(folder, "steer") as scratch:
        if plots:
            from crazyflie_uwb.report.canvas import save_figures
            from crazyflie_uwb.report.steering_figures import steering_figures

            save_figures(scratch, steering_figures(folder, virtual))
        report = Report(
            f"Steering in {folder.resolve().name}{' (virtual vehicles)' * virtual}",
            f"A fail-safe ended the flight: {faults[0]}." if faults else "All flew and landed.",
            [
                *filter(None, [progress(summary)]),
                *(f"{reason[0].upper()}{reason[1:]}." for reason in summary["stayed"]),
                *(f"Then {fault}." for fault in faults[1:]),
            ],
            summary["findings"],
            {"Checks before arming": (["check", "result", "detail"], checks)},
            _flight_view(folder) if plots else None,
            alarming=bool(faults),
        )
        write_report(scratch, report, summary)


def progress(summary: Mapping[str, Any]) -> str | None:
    if not summary["rate"]:
        return None
    return (
        "det(AᵀA) went from {det_initial:.3f} to {det_final:.3f} "
        "in {seconds:.1f} s of steering at {rate:.1f} Hz.".format(**summary)
    )


def _flight_view(folder: Path) -> FlightView:
    def track(file: str, suffix: str = "") -> Track:
        rows = tables[file]
        return Track(rows["t"], np.column_stack([rows[axis + suffix] for axis in "xyz"]))

    files = (folder / "steering.csv", folder / "truth.csv")
    tables = {
        f.stem: np.genfromtxt(f, delimiter=",", names=True, ndmin=1) for f in files if f.exists()
    }
    mobile = [name[2:] for name in tables["steering"].dtype.names or () if name.startswith("vx")]
    tracks = {"agent's estimate": track("steering")}
    tracks |= {f"mobile anchor {number}": track("steering", number) for number in mobile}
    if "truth" in tables:
        tracks["truth"] = track("truth")
    fixed = read_anchors(folder) if (folder / "anchors.csv").exists() else {}
    return FlightView(tracks, [(str(id), place) for id, place in fixed.items()])
