"""`cfuwb simulate`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError, warn

if TYPE_CHECKING:
    from crazyflie_uwb.core.arrays import Floats
    from crazyflie_uwb.simulation.statistics import Interval
    from crazyflie_uwb.simulation.study import Study

# Each metric's label, and the paper's table I: fixed, mobile, change.
_ROWS = {
    "position_rmse": ("position (m)", "0.182  0.156  -14.3%"),
    "velocity_rmse": ("velocity (m/s)", "0.409  0.374   -8.6%"),
    "tilt_rmse_deg": ("tilt (deg)", "5.315  5.140   -3.3%"),
    "yaw_rmse_deg": ("yaw (deg)", ""),
    "det_final": ("final det", ""),
}
_BRIEFLY = 0.5  # s


def command(
    scenario: Annotated[str, typer.Argument(help="A built-in name or a YAML file.")] = "paper",
    trials: Annotated[int, typer.Option(metavar="N", help="Paired trials.")] = 20,
    seed: Annotated[int, typer.Option(metavar="S", help="Fixes all the noise.")] = 0,
    law: Annotated[
        str | None, typer.Option(metavar="NAME", help="planner or paper, not the scenario's own.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Processes; by default one a core.")] = None,
    out: terminal.Out = None,
    animate: Annotated[bool, typer.Option("--animate", help="Also write flight.gif.")] = False,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Fly a scenario in closed loop, with its anchors fixed and with them mobile.

    Where the planner steers, the paper's law is flown too. The built-in scenarios are paper,
    paper-path, paper-flown, tripods, corridor, floor, dying-anchor and two-mobile.

    Example: cfuwb simulate paper --trials 100 --out out/paper
    """
    from crazyflie_uwb.formats.output import check_output
    from crazyflie_uwb.simulation.scenario import load_scenario
    from crazyflie_uwb.simulation.study import arms, simulate

    loaded = load_scenario(scenario)
    loaded = loaded if law is None else loaded.with_law(law)
    if out:
        check_output(out, arms(loaded))
    elif animate:
        raise CfuwbError("--animate needs --out, the folder for the animation")
    with terminal.progress("trials", trials) as advance:
        study = simulate(loaded, trials, seed, workers=workers, on_trial=advance)
    _warn_of_no_fix(study)
    if out:
        _write(study, out, not no_plots, animate)
    if json:
        terminal.print_json(_summary(study))
    else:
        _print(study, beside_paper=scenario in ("paper", "paper-flown"))


def _warn_of_no_fix(study: "Study") -> None:
    from crazyflie_uwb.core.estimator import Health
    from crazyflie_uwb.simulation.study import arm_titles

    for arm, scores in study.scores.items():
        if len(faults := scores["usual_health"][scores["usual_health"] != Health.OK]):
            warn(
                f"{arm_titles(study.scenario)[arm]}: the estimate was mostly not valid in "
                f"{len(faults)} of {study.trials} trials: {Health(int(faults[0])).cause}"
            )


def _write(study: "Study", out: Path, plots: bool, animate: bool) -> None:
    from crazyflie_uwb.formats.output import staged
    from crazyflie_uwb.formats.recording import write_recording

    flights = study.flights()
    with staged(out) as folder:
        for arm, flight in flights.items():
            write_recording(folder / arm, flight.recording)
        if plots:
            from crazyflie_uwb.report.canvas import save_figures
            from crazyflie_uwb.report.study_figures import study_figures

            save_figures(folder, study_figures(study.scenario, flights))
        if animate:
            from crazyflie_uwb.report.animation import write_animation

            write_animation(folder / "flight.gif", study.scenario, flights)
    terminal.note(f"wrote the first trial to {out}; one trial can differ much from the mean")
    if (profile := study.scenario.profile) != "default":
        terminal.note(f"to replay it with the filter that flew, give --profile {profile}")


def _summary(study: "Study") -> dict[str, Any]:
    from crazyflie_uwb.simulation.statistics import mean_interval

    law = study.scenario.steering.law
    summary: dict[str, Any] = {"trials": study.trials, "seed": study.seed, "law": law}
    for arm, scores in study.scores.items():
        intervals = {metric: mean_interval(scores[metric]) for metric in _ROWS}
        summary[arm] = {metric: interval.value for metric, interval in intervals.items()}
        summary[arm]["ci95"] = {metric: interval.margin for metric, interval in intervals.items()}
        summary[arm]["trials_grounded"] = int(scores["grounded"].sum())
        summary[arm]["trials_misled"] = _misled(scores)
        summary[arm] |= {key: scores[key].mean() for key in ("within_3_sigma", "valid_share")}
        if "least_margin" in scores:
            summary[arm]["least_margin"] = scores["least_margin"].min()
    summary["change_percent"] = {
        arm: {metric: change and asdict(change) for metric, change in changes.items()}
        for arm, changes in _changes(study).items()
    }
    return summary


def _misled(scores: dict[str, "Floats"]) -> int:
    return int((scores["misled_time"] > _BRIEFLY).sum())


def _changes(study: "Study") -> dict[str, dict[str, "Interval | None"]]:
    """From each other arm to the mobile one."""
    from crazyflie_uwb.simulation.statistics import change_percent

    mobile = study.scores["mobile"]
    return {
        arm: {metric: change_percent(scores[metric], mobile[metric]) for metric in _ROWS}
        for arm, scores in study.scores.items()
        if arm != "mobile"
    }


def _cell(interval: "Interval | None", spec: str, unit: str = "") -> str:
    if interval is None:
        return ""
    margin = "" if interval.margin is None else f"±{interval.margin:{spec.lstrip('+')}}"
    return f"{interval.value:{spec}}{margin}{unit}"


def _print(study: "Study", beside_paper: bool) -> None:
    from crazyflie_uwb.simulation.statistics import mean_interval
    from crazyflie_uwb.simulation.study import arm_titles

    titles, changes = arm_titles(study.scenario), _changes(study)
    means = {
        titles[arm]: [_cell(mean_interval(scores[metric]), ".3f") for metric in _ROWS]
        for arm, scores in study.scores.items()
    }
    gains = {
        f"against {titles[arm]}": [_cell(change, "+.1f", "%") for change in row.values()]
        for arm, row in changes.items()
    }
    published = {"the paper's, flown": [figures for _, figures in _ROWS.values()]}
    published = published if beside_paper else {}
    if len(gains) == 1:
        tables = {"RMSE": means | {"change": gains.popitem()[1]} | published}
    else:
        tables = {"RMSE": means, "the planner": gains | published}
    trials = f"means of {study.trials} paired trials, ± their 95% confidence"
    terminal.say(f"Simulated: {trials if study.trials > 1 else 'one paired trial'}.")
    for corner, columns in tables.items():
        labels = [label for label, _ in _ROWS.values()]
        terminal.print_table([corner, *columns], zip(labels, *columns.values(), strict=True))
        terminal.say("")
    _print_notes(study, titles, beside_paper)


def _print_notes(study: "Study", titles: dict[str, str], beside_paper: bool) -> None:
    for arm, scores in study.scores.items():
        if grounded := int(scores["grounded"].sum()):
            terminal.say(
                f"{titles[arm]}: the agent hit the floor in {grounded} of {study.trials} trials."
            )
        if misled := _misled(scores):
            terminal.say(
                f"{titles[arm]}: the estimate was valid but far off for over {_BRIEFLY} s in "
                f"{misled} of {study.trials} trials."
            )
        guarded = arm == "mobile" or (arm == "paper_law" and study.scenario.airspace)
        if guarded and (margins := scores.get("least_margin")) is not None:
            terminal.say(
                f"{titles[arm]}: a constraint was broken in {(margins < 0).sum()} of "
                f"{study.trials} trials; the least margin was {margins.min():.2f} m."
            )
    if beside_paper:
        terminal.say(
            "The paper gives no coordinates or noise figures, so this is our reading of it."
        )
        terminal.say(
            "Its third row is the whole attitude; ours leaves out yaw, which a hover hides."
        )
