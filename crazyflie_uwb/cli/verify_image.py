"""`cfuwb verify --image`"""

from pathlib import Path
from typing import TYPE_CHECKING

from crazyflie_uwb.cli import terminal
from crazyflie_uwb.errors import CfuwbError

if TYPE_CHECKING:
    from crazyflie_uwb.virtual.emulated.trial import Trial


def verify_image(
    image: Path,
    platform: str | None,
    scenario: str | None,
    mode: str | None,
    shadow: bool,
    seed: int,
    json: bool,
) -> None:
    from crazyflie_uwb.simulation.scenario import load_scenario
    from crazyflie_uwb.virtual.emulated.trial import LENGTH, fly_trial, in_mode, usual_room

    room = load_scenario(scenario) if scenario else usual_room(mode or "twr")
    room = in_mode(room, mode) if mode else room
    with terminal.progress("Flying", LENGTH) as advance:
        trial = fly_trial(image, platform, room, seed, advance, shadow)
    if json:
        terminal.print_json(
            {
                "image": str(image),
                "mode": room.ranges.mode,
                **vars(trial),
                "checks": [check._asdict() for check in trial.checks],
                "tasks": [task._asdict() for task in trial.tasks],
            }
        )
    else:
        _print(trial)
    if not (last := trial.checks[-1]).ok:
        raise CfuwbError(f"{image} fails the check {last.name!r}: {last.detail}")


def _print(trial: "Trial") -> None:
    rows = [(c.name, "ok", c.detail) if c.ok else (c.name, "FAILED", "") for c in trial.checks]
    terminal.print_table(["Check", "Result", "Detail"], rows)
    if trial.position_rmse is None:
        return
    terminal.say("")
    tasks = [(task.name, f"{task.load:.1%}", f"{task.spare_stack:,}") for task in trial.tasks]
    terminal.print_table(["Task", "Load", "Spare stack, bytes"], tasks)
    terminal.say("")
    terminal.say(
        f"Emulated flight: position RMSE {trial.position_rmse:.3f} m, processor load "
        f"{trial.cpu_load:.0%}, at {trial.speed:.1f} times real time."
    )
    if trial.shadow_rmse is not None:
        terminal.say(f"That is the stock filter's error. Ours was {trial.shadow_rmse:.3f} m.")
