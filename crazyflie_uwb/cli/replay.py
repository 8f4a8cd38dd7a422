"""`cfuwb replay`"""

from pathlib import Path
from typing import Annotated

import typer

from crazyflie_uwb.cli import terminal


def command(
    recording: Annotated[Path, typer.Argument(help="A recording's folder.")],
    anchors: Annotated[Path | None, typer.Option(metavar="FILE", help="Anchor positions.")] = None,
    profile: Annotated[str, typer.Option(metavar="NAME", help="default or paper.")] = "default",
    out: terminal.Out = None,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Run the estimator over a recorded flight, and score it where there is truth.

    Example: cfuwb replay out/paper/mobile --out out/replay
    """
    from crazyflie_uwb.formats.output import staged
    from crazyflie_uwb.formats.recording import read_recording, write_estimates
    from crazyflie_uwb.report.accuracy import accuracy
    from crazyflie_uwb.simulation.replay import replay

    result = replay(read_recording(recording, anchors), profile)
    score = accuracy(result)
    if out:
        with staged(out) as folder:
            write_estimates(folder / "estimate.csv", result.recording.imu.t, result.estimates)
            if not no_plots:
                from crazyflie_uwb.report.canvas import save_figures
                from crazyflie_uwb.report.replay_figures import replay_figures

                save_figures(folder, replay_figures(result, recording.resolve().name))
    summary = {
        "position_rmse": score.position_rmse if score else None,
        "ranges_used": result.counters.ranges_used,
        "ranges_rejected": result.counters.ranges_rejected,
    }
    if json:
        terminal.print_json(summary)
    else:
        terminal.print_table(["", "replayed"], ([k, str(v)] for k, v in summary.items()))
