"""What a study found, in the form that `simulate --json` prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.steering import Hindrance
from crazyflie_uwb.planning.posts import REASONS
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.statistics import change_percent, mean_interval
from crazyflie_uwb.simulation.study import Study

METRICS = ("position_rmse", "velocity_rmse", "tilt_rmse_deg", "yaw_rmse_deg", "det_final")
BRIEFLY = 0.5  # s for which a trial may be misled, and not count as such
_MEANS = (
    *("within_3_sigma", "valid_share", "usable_share"),
    *("anchors_flown", "anchors_given_up", "anchors_perched", "anchor_rmse"),
)


def summarise(study: Study) -> dict[str, Any]:
    scenario, mobile = study.scenario, study.scores["mobile"]
    changes = {
        arm: {metric: change_percent(scores[metric], mobile[metric]) for metric in METRICS}
        for arm, scores in study.scores.items()
        if arm != "mobile"
    }
    return {
        "trials": study.trials,
        "seed": study.seed,
        "law": scenario.steering.law,
        "mocap": scenario.mocap,
        **{arm: _arm(scores) for arm, scores in study.scores.items()},
        **(_usable_volumes(scenario) if scenario.perches else {}),
        "change_percent": {
            arm: {metric: change and asdict(change) for metric, change in row.items()}
            for arm, row in changes.items()
        },
    }


def _usable_volumes(scenario: Scenario) -> dict[str, Any]:
    """As `plan` expects them."""
    planned = scenario.perching()
    layouts = {"fixed": planned.staying or planned.before, "mobile": planned.after}
    box = planned.airspace.box
    return {"usable_volume": {arm: layout.usable_volume(box) for arm, layout in layouts.items()}}


def _arm(scores: dict[str, Floats]) -> dict[str, Any]:
    intervals = {metric: mean_interval(scores[metric]) for metric in METRICS}
    summary = {
        **{metric: interval.value for metric, interval in intervals.items()},
        "ci95": {metric: interval.margin for metric, interval in intervals.items()},
        "trials_grounded": int(scores["grounded"].sum()),
        "trials_misled": int((scores["misled_time"] > BRIEFLY).sum()),
        **{key: float(scores[key].mean()) for key in _MEANS if key in scores},
    }
    if (causes := scores.get("usual_hindrance")) is not None:
        usual = np.bincount(causes[causes > 0].astype(int), minlength=1).argmax()
        summary["reason_to_stay"] = REASONS.get(Hindrance(int(usual)))
    if (margins := scores.get("least_margin")) is not None:
        summary |= {
            "least_margin": float(margins.min()),
            "trials_breaking": int((margins < 0).sum()),
        }
    return summary
