"""`cfuwb survey`"""

from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.cli.recording_options import NoUnitCheck, Truth
from crazyflie_uwb.errors import CfuwbError


def command(
    recording: Annotated[
        Path, typer.Argument(help="A minute or so of carrying or flying the vehicle about.")
    ],
    anchors: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A rough guess, in place of the recording's."),
    ] = None,
    truth: Truth = None,
    no_guess: Annotated[
        bool, typer.Option("--no-guess", help="Pass over the recording's anchors.")
    ] = False,
    no_truth: Annotated[
        bool, typer.Option("--no-truth", help="Pass over the recording's truth.")
    ] = False,
    no_unit_check: NoUnitCheck = False,
    out: terminal.Out = None,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Find the anchors' positions from a walk among them, with no tape measure.

    The frame is the truth's if there is one, or else that of the recording's anchors, which may be
    a rough guess. With neither, z is up by gravity, and the result says where x points.

    Example: cfuwb survey out/paper/mobile --out out/survey
    """
    from crazyflie_uwb.analysis.survey.survey import survey
    from crazyflie_uwb.formats.output import check_output
    from crazyflie_uwb.report import survey_report

    if (anchors and no_guess) or (truth and no_truth):
        raise CfuwbError("--no-guess and --no-truth cannot go with the file that they pass over")
    if out:
        check_output(out, files=survey_report.FILES)
    result = survey(
        recording,
        anchors=anchors,
        truth=truth,
        use_guess=not no_guess,
        use_truth=not no_truth,
        check_units=not no_unit_check,
    )
    summary = result.summary()
    if out:
        survey_report.write_survey(out, recording.resolve().name, result, plots=not no_plots)
    if json:
        terminal.print_json(summary)
    else:
        terminal.print_table(*survey_report.table(result))
        for line in survey_report.sentences(result, out):
            terminal.say(line)
    terminal.warn_of(summary["findings"])
