"""`cfuwb simulate`"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import room_options, terminal
from crazyflie_uwb.errors import CfuwbError, warn

if TYPE_CHECKING:
    from crazyflie_uwb.report.page import Report
    from crazyflie_uwb.simulation.study import Study


def command(
    scenario: Annotated[str, typer.Argument(help="A built-in name or a YAML file.")] = "paper",
    trials: Annotated[int, typer.Option(metavar="N", help="Paired trials.")] = 20,
    seed: Annotated[int, typer.Option(metavar="S", help="Fixes all the noise.")] = 0,
    law: Annotated[
        str | None, typer.Option(metavar="NAME", help="planner or paper, not the scenario's own.")
    ] = None,
    no_mocap: room_options.NoMocap = False,
    workers: Annotated[int | None, typer.Option(help="Processes; by default one a core.")] = None,
    out: terminal.Out = None,
    animate: Annotated[bool, typer.Option("--animate", help="Also write flight.gif.")] = False,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Fly a scenario in closed loop, with its anchors fixed and with them mobile.

    Where the planner steers, the paper's law is flown too. The built-in scenarios are paper,
    paper-path, paper-flown, tripods, corridor, floor, dying-anchor, two-mobile, tdoa and perches.

    Example: cfuwb simulate paper --trials 100 --out out/paper
    """
    from crazyflie_uwb.formats.output import REPORT_FILES, check_output
    from crazyflie_uwb.report.study_report import study_report
    from crazyflie_uwb.simulation.scenario import load_scenario
    from crazyflie_uwb.simulation.study import arms, simulate
    from crazyflie_uwb.simulation.summary import summarise

    loaded = load_scenario(scenario)
    loaded = loaded if law is None else loaded.with_law(law)
    loaded = loaded.without_mocap() if no_mocap else loaded
    if out:
        check_output(out, arms(loaded), files=REPORT_FILES)
    elif animate:
        raise CfuwbError("--animate needs --out, the folder for the animation")
    with terminal.progress("trials", trials) as advance:
        study = simulate(loaded, trials, seed, workers=workers, on_trial=advance)
    _warn_of_no_fix(study)
    summary = summarise(study)
    report = study_report(loaded, summary, beside_paper=scenario in ("paper", "paper-flown"))
    if out:
        _write(study, report, summary, out, not no_plots, animate)
    if json:
        terminal.print_json(summary)
    else:
        _print(report)


def _warn_of_no_fix(study: "Study") -> None:
    from crazyflie_uwb.core.estimator import Health
    from crazyflie_uwb.simulation.study import arm_titles

    for arm, scores in study.scores.items():
        if len(faults := scores["usual_health"][scores["usual_health"] != Health.OK]):
            warn(
                f"{arm_titles(study.scenario)[arm]}: the estimate was mostly not valid in "
                f"{len(faults)} of {study.trials} trials: {Health(int(faults[0])).cause}"
            )


def _write(
    study: "Study", report: "Report", summary: dict[str, Any], out: Path, plots: bool, animate: bool
) -> None:
    from crazyflie_uwb.formats.output import staged
    from crazyflie_uwb.formats.recording import write_recording
    from crazyflie_uwb.report.page import write_report
    from crazyflie_uwb.report.study_report import flight_view

    flights = study.flights()
    with staged(out, "simulate") as folder:
        for arm, flight in flights.items():
            write_recording(folder / arm, flight.recording)
        if plots:
            from crazyflie_uwb.report.canvas import save_figures
            from crazyflie_uwb.report.study_figures import study_figures

            save_figures(folder, study_figures(study.scenario, flights))
            report = replace(report, flight=flight_view(study.scenario, flights["mobile"]))
        if animate:
            from crazyflie_uwb.report.animation import write_animation

            write_animation(folder / "flight.gif", study.scenario, flights)
        write_report(folder, report, summary)
    terminal.note(f"wrote report.html and the first trial to {out}")
    if (profile := study.scenario.profile) != "default":
        terminal.note(f"to replay that trial with the filter that flew, give --profile {profile}")


def _print(report: "Report") -> None:
    terminal.say(report.verdict)
    for header, rows in report.tables.values():
        terminal.print_table(header, rows)
        terminal.say("")
    for sentence in report.sentences:
        terminal.say(sentence)
