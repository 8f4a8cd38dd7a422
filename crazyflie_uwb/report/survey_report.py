"""A survey in words, as a table and on a map, and the files that it leaves."""

import shlex
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from crazyflie_uwb.analysis.survey.survey import Survey
from crazyflie_uwb.formats.anchors import write_anchors
from crazyflie_uwb.formats.output import REPORT_FILES, staged
from crazyflie_uwb.report.page import FlightView, Report, Table, write_report

FILES = ("anchors.yaml", *REPORT_FILES)


def write_survey(out: Path, name: str, survey: Survey, *, plots: bool) -> None:
    summary, view = survey.summary(), None
    with staged(out, "survey") as folder:
        write_anchors(folder / "anchors.yaml", summary["anchors"])
        if plots:
            from crazyflie_uwb.report.canvas import save_figures
            from crazyflie_uwb.report.survey_map import survey_map

            save_figures(folder, {"map": survey_map(survey, name)})
            view = FlightView(
                {"walk": survey.path}, [(str(a), p) for a, p in survey.anchors.items()]
            )
        said, tables = list(sentences(survey, out)), {"Anchors": table(survey)}
        report = Report(
            f"Survey from {name}", _verdict(survey), said, summary["findings"], tables, view
        )
        write_report(folder, report, summary)


def _verdict(survey: Survey) -> str:
    if not survey.sound:
        return "Do not fly on these positions yet."
    usual = np.median([sd.max() for sd in survey.sd.values()])
    return f"{len(survey.anchors)} anchors are placed, to about {usual:.2f} m each."


def sentences(survey: Survey, out: Path | None) -> Iterator[str]:
    yield f"The frame: {survey.frame}."
    if survey.range_offset:
        yield f"All ranges are off by {survey.range_offset:+.2f} m, which the estimator learns."
    if out and survey.sound:
        file = shlex.quote(str(out / FILES[0]))
        yield f"Load {file} in cfclient, or send it to the nodes: cfuwb anchors URI --write {file}"
    elif not out:
        yield "Add --out DIR to save anchors.yaml and a map."


def table(survey: Survey) -> Table:
    header = ["anchor", "x (m)", "y (m)", "z (m)", *["from the guess (m)"] * bool(survey.guess)]
    rows = []
    for anchor, place in survey.anchors.items():
        cells = [
            f"{value: .2f} ±{sd:.2f}" for value, sd in zip(place, survey.sd[anchor], strict=True)
        ]
        guess = survey.guess.get(anchor)
        moved = "" if guess is None else f"{np.linalg.norm(place - guess):.2f}"
        rows.append([str(anchor), *cells, moved][: len(header)])
    return header, rows
