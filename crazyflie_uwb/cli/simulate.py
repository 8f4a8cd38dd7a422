"""`cfuwb simulate`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import terminal

if TYPE_CHECKING:
    from crazyflie_uwb.report.statistics import Interval
    from crazyflie_uwb.simulation.study import Study

# Each metric's label, and the paper's table I: fixed, mobile, change.
_ROWS = {
    "position_rmse": ("position (m)", "0.182  0.156  -14.3%"),
    "velocity_rmse": ("velocity (m/s)", "0.409  0.374   -8.6%"),
    "tilt_rmse_deg": ("tilt (deg)", "5.315  5.140   -3.3%"),
    "yaw_rmse_deg": ("yaw (deg)", ""),
    "det_final": ("final det", ""),
}


def command(
    scenario: Annotated[str, typer.Argument(help="A built-in name or a YAML file.")] = "paper",
    trials: Annotated[int, typer.Option(metavar="N", help="Paired trials.")] = 20,
    seed: Annotated[int, typer.Option(metavar="S", help="Fixes all the noise.")] = 0,
    workers: Annotated[int | None, typer.Option(help="Processes; by default one a core.")] = None,
    out: terminal.Out = None,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Fly a scenario in closed loop, with its anchors fixed and with them mobile.

    Example: cfuwb simulate paper --trials 100 --out out/paper
    """
    from crazyflie_uwb.formats.output import check_output
    from crazyflie_uwb.simulation.scenario import load_scenario
    from crazyflie_uwb.simulation.study import simulate

    loaded = load_scenario(scenario)
    if out:
        check_output(out, ["fixed", "mobile"])
    with terminal.progress("trials", trials) as advance:
        study = simulate(loaded, trials, seed, workers=workers, on_trial=advance)
    if out:
        _write(study, out, plots=not no_plots)
    if json:
        terminal.print_json(_summary(study))
    else:
        _print(study, beside_paper=scenario == "paper")


def _write(study: "Study", out: Path, plots: bool) -> None:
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
    terminal.note(f"wrote the first trial to {out}")


def _summary(study: "Study") -> dict[str, Any]:
    from crazyflie_uwb.report.statistics import mean_interval

    summary: dict[str, Any] = {"trials": study.trials, "seed": study.seed}
    for arm, scores in study.scores.items():
        intervals = {metric: mean_interval(values) for metric, values in scores.items()}
        summary[arm] = {metric: interval.value for metric, interval in intervals.items()}
        summary[arm]["ci95"] = {metric: interval.margin for metric, interval in intervals.items()}
    return summary


def _cell(interval: "Interval | None", spec: str, unit: str = "") -> str:
    if interval is None:
        return ""
    margin = "" if interval.margin is None else f"±{interval.margin:{spec.lstrip('+')}}"
    return f"{interval.value:{spec}}{margin}{unit}"


def _print(study: "Study", beside_paper: bool) -> None:
    from crazyflie_uwb.report.statistics import change_percent, mean_interval

    rows = []
    for metric, (label, published) in _ROWS.items():
        fixed, mobile = study.scores["fixed"][metric], study.scores["mobile"][metric]
        means = [_cell(mean_interval(values), ".3f") for values in (fixed, mobile)]
        rows.append([label, *means, _cell(change_percent(fixed, mobile), "+.1f", "%"), published])
    header = ["RMSE", "fixed", "mobile", "change", "the paper's, flown"]
    width = None if beside_paper else -1
    terminal.say(f"Simulated: means of {study.trials} paired trials, ± their 95% confidence.")
    terminal.print_table(header[:width], (row[:width] for row in rows))
    if beside_paper:
        terminal.say(
            "The paper gives no coordinates or noise figures, so this is our reading of it."
        )
        terminal.say(
            "Its third row is the whole attitude; ours leaves out yaw, which a hover hides."
        )
