"""A surveyed room, from above and from one side."""

import numpy as np
from matplotlib.figure import Figure

from crazyflie_uwb.analysis.survey.survey import Survey
from crazyflie_uwb.report import canvas, room


def survey_map(survey: Survey, name: str) -> Figure:
    places, sd = (np.array(list(values.values())) for values in (survey.anchors, survey.sd))
    reach = (2 * sd).clip(max=2)
    bounds = room.bounds_of(np.vstack([places - reach, places + reach, survey.path.position]))
    planes = room.TOP, room.side_of(places)
    figure, panels = room.views(f"{name}: surveyed anchors", bounds, planes, 1, 7)
    for axes, plane in zip(panels[:, 0], planes, strict=True):
        axes.plot(*survey.path.position[:, plane].T, color=canvas.ESTIMATE, lw=1, label="walk")
        if survey.guess:
            guessed = np.array(list(survey.guess.values()))[:, plane]
            axes.plot(*guessed.T, "x", color="0.4", label="guess")
        (right, up), (wide, high) = places[:, plane].T, 2 * sd[:, plane].T
        axes.errorbar(right, up, high, wide, "^", color=canvas.FIXED, lw=1, label="anchors, ±2σ")
        canvas.name_points(axes, [str(anchor) for anchor in survey.anchors], places[:, plane])
        room.frame(axes, bounds, plane)
    room.legend_below(panels[0, 0], 3)
    return figure
