"""A study's summary, as tables and sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.planning.layout import USABLE
from crazyflie_uwb.report.page import FlightView, Report, Table
from crazyflie_uwb.simulation.flight import Flight
from crazyflie_uwb.simulation.scenario import Scenario
from crazyflie_uwb.simulation.study import arm_titles
from crazyflie_uwb.simulation.summary import BRIEFLY

Summary = Mapping[str, Any]

# Each metric's label, and the paper's table I: fixed, mobile, change.
_ROWS = {
    "position_rmse": ("position (m)", "0.182  0.156  -14.3%"),
    "velocity_rmse": ("velocity (m/s)", "0.409  0.374   -8.6%"),
    "tilt_rmse_deg": ("tilt (deg)", "5.315  5.140   -3.3%"),
    "yaw_rmse_deg": ("yaw (deg)", ""),
    "det_final": ("final det", ""),
}
_OUR_READING = (
    "The paper gives no coordinates or noise figures, so this is our reading of it.",
    "Its third row is the whole attitude; ours leaves out yaw, which a hover hides.",
)


def study_report(scenario: Scenario, summary: Summary, beside_paper: bool) -> Report:
    count = summary["trials"]
    trials = f"means of {count} paired trials, ± their 95% confidence"
    setting = "Simulated" if scenario.mocap else "Simulated without motion capture"
    fixed, mobile = (summary[arm]["position_rmse"] for arm in ("fixed", "mobile"))
    return Report(
        "Fixed and mobile anchors",
        f"The position error is {fixed:.3f} m with the anchors fixed, and {mobile:.3f} m with them "
        f"mobile. {setting}: {trials if count > 1 else 'one paired trial'}.",
        [*_sentences(scenario, summary), *(_OUR_READING if beside_paper else ())],
        tables=_tables(scenario, summary, beside_paper),
    )


def flight_view(scenario: Scenario, flight: Flight) -> FlightView:
    tracks = {
        "truth": Track(flight.t, flight.truth["position"]),
        "estimate": Track(flight.t, flight.estimate["position"]),
    }
    for anchor in range(len(scenario.anchors), flight.anchors.shape[1]):
        tracks[f"anchor {anchor}"] = Track(flight.steering_t, flight.anchors[:, anchor])
    return FlightView(tracks, [(str(id), place) for id, place in enumerate(scenario.anchors)])


def _cell(value: float, margin: float | None, spec: str) -> str:
    return f"{value:{spec}}" + ("" if margin is None else f"±{margin:{spec.lstrip('+')}}")


def _tables(scenario: Scenario, summary: Summary, beside_paper: bool) -> dict[str, Table]:
    titles = arm_titles(scenario)
    means = {
        title: [_cell(summary[arm][key], summary[arm]["ci95"][key], ".3f") for key in _ROWS]
        for arm, title in titles.items()
    }
    gains = {
        f"against {titles[arm]}": [f"{_cell(**c, spec='+.1f')}%" if c else "" for c in row.values()]
        for arm, row in summary["change_percent"].items()
    }
    labels, figures = map(list, zip(*_ROWS.values(), strict=True))
    published = {"the paper's, flown": figures} if beside_paper else {}
    if len(gains) == 1:
        tables = {"RMSE": means | {"change": gains.popitem()[1]} | published}
    else:
        tables = {"RMSE": means, "the planner": gains | published}
    return {
        corner: ([corner, *columns], list(zip(labels, *columns.values(), strict=True)))
        for corner, columns in tables.items()
    }


def _sentences(scenario: Scenario, summary: Summary) -> Iterator[str]:
    of_all = f"of {summary['trials']} trials"
    for arm, title in arm_titles(scenario).items():
        found = summary[arm]
        if found["trials_grounded"]:
            yield f"{title}: the agent hit the floor in {found['trials_grounded']} {of_all}."
        if found["trials_misled"]:
            yield (
                f"{title}: the estimate was valid but far off for over {BRIEFLY} s in "
                f"{found['trials_misled']} {of_all}."
            )
        guarded = arm == "mobile" or (arm == "paper_law" and scenario.airspace)
        if guarded and "least_margin" in found:
            yield (
                f"{title}: a constraint was broken in {found['trials_breaking']} {of_all}; "
                f"the least margin was {found['least_margin']:.2f} m."
            )
    if scenario.perches:
        yield from _perching(summary, len(scenario.mobile_anchors))
    if not scenario.mocap:
        yield from _self_location(summary["mobile"], len(scenario.mobile_anchors))


def _perching(summary: Summary, count: int) -> Iterator[str]:
    fixed, mobile, volumes = summary["fixed"], summary["mobile"], summary["usable_volume"]
    yield f"On average {mobile['anchors_perched']:.3g} of {count} mobile anchors perched."
    yield (
        f"That takes the room in which the expected error is under {USABLE} m from "
        f"{volumes['fixed']:.0f} to {volumes['mobile']:.0f} m³. The agent was valid and that close "
        f"for {mobile['usable_share']:.0%} of its flight, against {fixed['usable_share']:.0%}."
    )


def _self_location(mobile: Summary, count: int) -> Iterator[str]:
    if flown := mobile["anchors_flown"]:
        yield (
            f"On average {flown:.3g} of {count} mobile anchors took off. "
            f"Their own positions were off by {mobile['anchor_rmse']:.2f} m."
        )
    if given_up := mobile["anchors_given_up"]:
        yield f"On average {given_up:.3g} landed early, being unsure of their own position."
    if reason := mobile["reason_to_stay"]:
        yield f"An anchor stayed at its measured start: {reason}."
