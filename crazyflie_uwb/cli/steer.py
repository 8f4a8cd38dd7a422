"""`cfuwb steer`"""

import math
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import room_options, terminal
from crazyflie_uwb.cli.board_options import Image, Platform
from crazyflie_uwb.cli.link_options import PacketRate
from crazyflie_uwb.cli.room_options import Three, numbers, option
from crazyflie_uwb.cli.steer_world import virtual_mission
from crazyflie_uwb.errors import CfuwbError

if TYPE_CHECKING:
    from crazyflie_uwb.experiment.experiment import Experiment
    from crazyflie_uwb.experiment.logbook import Outcome


def _flag(name: str, text: str) -> Any:
    return typer.Option(name, help=text)


def command(
    agent: Annotated[str | None, option("URI", "The vehicle that locates itself.")] = None,
    mobile: Annotated[list[str] | None, option("URI", "A mobile anchor; repeat for more.")] = None,
    mocap: Annotated[
        str | None, option("SOURCE", "vicon://HOST, optitrack://HOST, ..., or virtual.")
    ] = None,
    no_mocap: room_options.NoMocap = False,
    start: Annotated[
        list[str] | None, option("X,Y,Z", "With --no-mocap, where each stands, facing +x.")
    ] = None,
    perch: Annotated[list[str] | None, option("X,Y,Z", "A place for each to land on.")] = None,
    anchors: Annotated[
        Path | None, option("FILE", "The fixed anchors; by default those that the agent hears.")
    ] = None,
    duration: Annotated[
        float | None, option("S", "Steer so long; by default until Ctrl-C, or 30 s if --virtual.")
    ] = None,
    body: Annotated[list[str] | None, option("NAME", "Each mobile anchor's rigid body.")] = None,
    agent_body: Annotated[
        str | None, option("NAME", "The agent's, for its heading and as truth.")
    ] = None,
    heading: Annotated[float | None, option("DEG", "The agent's: 0 faces +x, 90 +y.")] = None,
    hover: Annotated[
        Three | None, option("X Y Z", "The agent's place; by default 1 m above its start.")
    ] = None,
    no_fly_agent: Annotated[bool, _flag("--no-fly-agent", "Something else flies it.")] = False,
    route: Annotated[
        str | None, option("NAME", "carried (a Loco node; the default) or hybrid (the deck).")
    ] = None,
    node: Annotated[list[int] | None, option("ID", "The node that each one carries.")] = None,
    box: room_options.Box = None,
    keep_out: room_options.KeepOut = None,
    standoff: room_options.Standoff = 0.5,
    separation: room_options.Separation = 0.5,
    downwash: room_options.Downwash = 0.3,
    law: Annotated[str, option("NAME", "planner, or paper for the gradient law.")] = "planner",
    criterion: room_options.Criterion = "det",
    offset: room_options.Offset = False,
    max_range: Annotated[float | None, option("M", "The largest range of any anchor.")] = None,
    gain: Annotated[float, option("K", "Of the paper's law.")] = 1.0,
    max_speed: Annotated[float, option("M/S", "Of the mobile anchors.")] = 0.5,
    max_acceleration: Annotated[float, option("M/S2", "Of their commands.")] = 2.0,
    packet_rate: PacketRate = None,
    dry_run: Annotated[bool, _flag("--dry-run", "Set up and check, but arm nothing.")] = False,
    yes: Annotated[bool, _flag("--yes", "Arm real vehicles without asking.")] = False,
    virtual: Annotated[bool, _flag("--virtual", "Start virtual vehicles, and fly them.")] = False,
    scenario: Annotated[str | None, option("NAME", "Their room; by default paper.")] = None,
    loss: Annotated[float, option("SHARE", "Of their packets, 0 to 1.")] = 0.0,
    latency: Annotated[float, option("S", "Of their packets, each way.")] = 0.0,
    seed: Annotated[int, option("S", "Of their sensors' noise.")] = 0,
    image: Image = None,
    platform: Platform = None,
    out: terminal.Out = None,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Take off, fly the mobile anchors to where they help the agent most, record, and land.

    Ctrl-C lands. It refuses to take off if a check fails, and asks before it arms real vehicles.

    Example: cfuwb steer --virtual --duration 30 --out flight
    """
    from crazyflie_uwb.experiment.experiment import steer
    from crazyflie_uwb.experiment.mission import Mission
    from crazyflie_uwb.formats.anchors import read_anchors
    from crazyflie_uwb.formats.output import REPORT_FILES, check_output
    from crazyflie_uwb.link.recorder import check_log, dated_folder

    world = {"seed": seed, "image": image and str(image), "platform": platform}
    describes_world = any([scenario, loss, latency, *world.values()])
    named = {"--agent": agent, "--mobile": mobile, "--mocap": mocap}
    needed = [flag for flag in named if flag != "--mocap" or not no_mocap]
    _check_mode(virtual, named | {"--anchors": anchors, "--start": start}, needed, describes_world)
    folder = out or dated_folder("steer")
    check_log(folder, duration)
    check_output(folder, files=REPORT_FILES)
    given: dict[str, Any] = {
        "agent": agent,
        "mobile": mobile,
        "mocap": mocap,
        "anchors": anchors and read_anchors(anchors),
        "bodies": body,
        "agent_body": agent_body,
        "heading": heading and math.radians(heading),
        "hover": hover,
        "fly_agent": not no_fly_agent,
        "route": route or ("hybrid" if no_mocap else None),
        "no_mocap": no_mocap or None,
        "starts": start and numbers(start),
        "perches": perch and numbers(perch),
        "nodes": node,
        "box": box,
        "keep_out": keep_out and numbers(keep_out),
        "standoff": standoff,
        "separation": separation,
        "downwash": downwash,
        "law": law,
        "criterion": criterion,
        "offset": offset,
        "max_range": max_range,
        "gain": gain,
        "max_speed": max_speed,
        "max_acceleration": max_acceleration,
        "packet_rate": packet_rate,
    }
    given = {name: value for name, value in given.items() if value is not None}
    with ExitStack() as stack:
        if virtual:
            vehicles = virtual_mission(given, scenario or "paper", loss, latency, **world)
            given = stack.enter_context(vehicles)
        experiment = stack.enter_context(steer(Mission(**given)))
        _report_checks(experiment, json, final=dry_run or bool(experiment.failed))
        if dry_run:
            return terminal.note("All checks passed. Nothing was armed.")
        if not (yes or experiment.is_virtual):
            _ask([*[given["agent"]] * given["fly_agent"], *given["mobile"]])
        outcome = experiment.fly(folder, duration or (30 if virtual else None), terminal.note)
    _report(experiment, outcome, json, plots=not no_plots)
    if outcome.faults:
        raise CfuwbError(f"a fail-safe ended the flight. {outcome.faults[0]}")


def _check_mode(
    virtual: bool, room: Mapping[str, object], needed: list[str], describes_world: bool
) -> None:
    """`room` has the flags that describe a real one."""
    if virtual and (extra := [flag for flag, value in room.items() if value]):
        raise CfuwbError(f"--virtual brings its own vehicles and room; leave {extra[0]} out")
    if not virtual and (missing := [flag for flag in needed if not room[flag]]):
        raise CfuwbError(f"give {' and '.join(missing)}, or try `cfuwb steer --virtual`")
    if describes_world and not virtual:
        raise CfuwbError("--scenario, --image, --loss, --latency and --seed go with --virtual")


def _report_checks(experiment: "Experiment", json: bool, final: bool) -> None:
    """Before a flight, only what the user must know to agree to it."""
    checks = experiment.checks
    if final and json:
        blank = {"det_initial": None, "det_final": None}
        terminal.print_json(blank | {"checks": [asdict(check) for check in checks]})
    elif final:
        rows = ([check.name, check.verdict, check.detail] for check in checks)
        terminal.print_table(["check", "result", "detail"], rows)
    experiment.refuse_if_unfit()
    for check in checks if json or not final else ():
        if check.warning or check.name.endswith(("heading", "route", "radio", "start", "take-off")):
            terminal.note(f"{'warning: ' * check.warning}{check.name}: {check.detail}")


def _ask(uris: list[str]) -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise CfuwbError("nothing was armed, as there is no terminal to ask at; give --yes to fly")
    terminal.note(f"Arm and fly {', '.join(uris)}? Clear the area, then type yes.")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise CfuwbError("nothing was armed, as the answer was not yes")


def _report(experiment: "Experiment", outcome: "Outcome", json: bool, plots: bool) -> None:
    from crazyflie_uwb.experiment.logbook import explain
    from crazyflie_uwb.report.steering_report import progress, write_steering_report

    findings = explain(outcome)
    summary = {
        "det_initial": outcome.det_initial,
        "det_final": outcome.det_final,
        "seconds": outcome.seconds,
        "rate": outcome.rate,
        "faults": outcome.faults,
        "stayed": outcome.stayed,
        "findings": [asdict(finding) for finding in findings],
        "folder": str(outcome.folder),
        "checks": [asdict(check) for check in experiment.checks],
    }
    write_steering_report(outcome.folder, summary, experiment.is_virtual, plots)
    if json:
        return terminal.print_json(summary)
    stayed = (f"{reason[0].upper()}{reason[1:]}." for reason in outcome.stayed)
    for line in filter(None, [progress(summary), *stayed, *(found.detail for found in findings)]):
        terminal.say(line)
    terminal.say(f"The recording and report.html are in {outcome.folder}; `cfuwb replay` reads it.")
