"""`cfuwb plan`"""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from crazyflie_uwb.cli import room_options, terminal
from crazyflie_uwb.cli.room_options import CORNERS, Six, Three, numbers, option
from crazyflie_uwb.errors import CfuwbError

if TYPE_CHECKING:
    from crazyflie_uwb.core.arrays import Floats
    from crazyflie_uwb.planning.planner import Plan
    from crazyflie_uwb.planning.target import Target

_PLANNED = "# Planned, not surveyed. `cfuwb plan` may replace a file that begins with this line."


def command(
    anchors: Annotated[Path, typer.Argument(metavar="ANCHORS", help="The fixed anchors' file.")],
    agent: Annotated[
        Three | None,
        typer.Option(
            "--agent",
            "--hover",
            metavar="X Y Z",
            help="Where the agent is; by default amid the anchors.",
        ),
    ] = None,
    waypoint: Annotated[list[str] | None, option("X,Y,Z", "Or each point of its path.")] = None,
    region: Annotated[Six | None, option(CORNERS, "Or a box that it will cover.")] = None,
    mobile: Annotated[
        int | None, option("K", "Anchors to place: 1, or one for each start. 0 judges the layout.")
    ] = None,
    no_mocap: room_options.NoMocap = False,
    start: Annotated[
        list[str] | None, option("X,Y,Z", "Where a mobile anchor stands; repeat for each.")
    ] = None,
    perch: Annotated[
        list[str] | None, option("X,Y,Z", "A place to land on; repeat for more to choose from.")
    ] = None,
    box: room_options.Box = None,
    keep_out: room_options.KeepOut = None,
    standoff: room_options.Standoff = 0.5,
    separation: room_options.Separation = 0.5,
    downwash: room_options.Downwash = 0.3,
    criterion: room_options.Criterion = "det",
    offset: room_options.Offset = False,
    tdoa: Annotated[bool, typer.Option("--tdoa", help="The nodes run TDoA2 or TDoA3.")] = False,
    noise: Annotated[
        list[str] | None, option("[ID=]M", "Noise of all anchors (0.1; TDoA 0.15), or of one.")
    ] = None,
    max_range: Annotated[
        list[str] | None, option("[ID=]M", "The largest range of all anchors, or of one.")
    ] = None,
    out: terminal.Out = None,
    no_plots: terminal.NoPlots = False,
    json: terminal.Json = False,
) -> None:
    """Place mobile anchors, or the next fixed ones, where they help the agent most.

    A distance of 0 turns its constraint off. --out gets map.png, and anchors.yaml for cfclient, in
    which the new anchors have the ids after the highest.

    Example: cfuwb plan anchors.yaml --agent 0 0 1 --mobile 2 --box -3 -3 0.3 3 3 2.5 --out plan
    """
    from crazyflie_uwb.formats.anchor_layout import refuse_one_point
    from crazyflie_uwb.formats.anchors import read_anchors
    from crazyflie_uwb.planning.airspace import APPROACH, Airspace, box_around
    from crazyflie_uwb.planning.planner import plan
    from crazyflie_uwb.planning.radios import check_count

    fixed = read_anchors(anchors)
    refuse_one_point(fixed, anchors)
    _check_out(out, anchors)
    mobile = max(len(start or ()), 1) if mobile is None else mobile
    places, first = list(fixed.values()), max(fixed, default=-1) + 1
    ids = [*fixed, *range(first, first + check_count(mobile))]
    target = _target(places, agent, numbers(waypoint or ()), region)
    starts = numbers(start or ())
    elbow_room = [[x + side, y + side, z] for x, y, z in starts for side in (-0.5, 0.5)]
    landings = [[x, y, z + APPROACH] for x, y, z in numbers(perch or ())]
    held: Any = [*places, *elbow_room, *landings]
    bounds: Any = box or box_around(held, target.corners)
    boxes: Any = numbers(keep_out or ())
    result = plan(
        places,
        target,
        mobile,
        Airspace(bounds, boxes, standoff, separation, downwash),
        criterion=criterion,
        offset=offset,
        noise=_by_anchor("--noise", noise or (), ids, 0.15 if tdoa else 0.1),
        max_range=_by_anchor("--max-range", max_range or (), ids, math.inf),
        tdoa=tdoa,
        mocap=not no_mocap,
        starts=starts or None,
        perches=numbers(perch) if perch else None,
    )
    placed = dict(zip(ids[len(fixed) :], result.positions, strict=True))
    if out:
        _write(result, fixed | placed, out, plots=not no_plots)
    if json:
        terminal.print_json(_summary(result, placed))
    else:
        _print(result, placed)


def _check_out(out: Path | None, source: Path) -> None:
    from crazyflie_uwb.formats.output import check_output

    if out is None:
        return
    check_output(out)
    if not (written := out / "anchors.yaml").is_file():
        return
    is_input = written.samefile(source) or out.samefile(source)
    if is_input or not written.read_bytes().startswith(_PLANNED.encode()):
        what = "the input" if is_input else "which is not an earlier plan"
        raise CfuwbError(f"--out would overwrite {written}, {what}; choose another folder")


def _target(
    fixed: list["Floats"], agent: Three | None, path: list[list[float]], region: Six | None
) -> "Target":
    from crazyflie_uwb.planning.target import Target

    if sum(map(bool, (agent, path, region))) > 1:
        raise CfuwbError("give only one of --agent, --waypoint and --region")
    if path:
        return Target.path(path)
    if region:
        return Target.region(region)
    return Target.point(agent) if agent else Target.amid(fixed)


def _by_anchor(flag: str, words: Iterable[str], ids: list[int], default: float) -> list[float]:
    """From words `VALUE`, for all anchors, and `ID=VALUE`."""
    given: dict[int | None, float] = {}
    for word in words:
        anchor, equals, value = word.rpartition("=")
        try:
            given[int(anchor) if equals else None] = float(value)
        except ValueError:
            raise CfuwbError(f"{flag} {word!r} is neither metres nor ID=METRES") from None
    if unknown := given.keys() - {None, *ids}:
        raise CfuwbError(f"{flag}: there is no anchor {unknown.pop()}")
    return [given.get(anchor, given.get(None, default)) for anchor in ids]


def _write(result: "Plan", anchors: Mapping[int, "Floats"], out: Path, plots: bool) -> None:
    from crazyflie_uwb.formats.anchors import write_anchors
    from crazyflie_uwb.formats.output import staged

    with staged(out, "plan") as folder:
        write_anchors(file := folder / "anchors.yaml", anchors)
        file.write_text(f"{_PLANNED}\n{file.read_text('utf-8')}", "utf-8")
        if plots:
            from crazyflie_uwb.report.canvas import save_figures
            from crazyflie_uwb.report.plan_map import plan_map

            save_figures(folder, {"map": plan_map(result)})
    terminal.note(f"wrote anchors.yaml{' and map.png' * plots} to {out}")


def _summary(result: "Plan", placed: Mapping[int, "Floats"]) -> dict[str, Any]:
    from crazyflie_uwb.planning.posts import REASONS

    def bounded(errors: "Floats") -> list[float | None]:
        return [error if math.isfinite(error) else None for error in errors.tolist()]

    return {
        "positions": result.positions.tolist(),
        "ids": list(placed),
        "det": result.det,
        "det_fixed": result.det_fixed,
        "error": bounded(result.error),
        "error_fixed": bounded(result.error_fixed),
        "usable": result.after.usable_volume(result.airspace.box),
        "usable_fixed": result.before.usable_volume(result.airspace.box),
        "own_errors": [bounded(errors) for errors in result.after.own_errors()],
        "moves": list(result.moves),
        "reasons": [REASONS.get(hindrance) for hindrance in result.hindrances],
        "error_staying": result.staying and bounded(result.staying.errors(result.target.points)),
        "agent": result.target.points.mean(axis=0).tolist(),
        "box": [*result.airspace.box[0], *result.airspace.box[1]],
    }


def _print(result: "Plan", placed: Mapping[int, "Floats"]) -> None:
    from crazyflie_uwb.planning.checks import spelt
    from crazyflie_uwb.planning.layout import USABLE

    points, box = result.target.points, result.airspace.box
    where = f"{'at' if len(points) == 1 else 'around'} {spelt(points.mean(axis=0).round(3))}"
    layouts = {"fixed anchors": result.before}
    if placed:
        terminal.say(f"For an agent {where}, in the box from {spelt(box[0])} to {spelt(box[1])}:")
        _print_places(result, placed)
        layouts |= {"at their starts": result.staying} if result.staying else {}
        layouts["with the new"] = result.after
    terminal.say(f"Expected error in metres {where}, of a fix from {result.after.source}:")
    rows = []
    for name, layout in layouts.items():
        error = layout.errors(points)
        figures = (f"{x:.3f}" for x in (*error, math.hypot(*error), layout.determinant(points)))
        rows.append([name, *figures])
    terminal.print_table(["", "x", "y", "z", "3D", "det"], rows)
    if any(result.after.self_located):
        *_, without, with_them = layouts.values()
        before, after = (math.hypot(*layout.errors(points)) for layout in (without, with_them))
        gain = (
            f"takes {1 - after / before:.0%} off the error" if after < before else "gains nothing"
        )
        terminal.say(
            f"Without motion capture that {gain}. The error is under {USABLE} m in "
            f"{with_them.usable_volume(box):.0f} m³ of the box, against "
            f"{without.usable_volume(box):.0f} m³."
        )


def _print_places(result: "Plan", placed: Mapping[int, "Floats"]) -> None:
    from crazyflie_uwb.planning.posts import REASONS

    header = ["new anchor", "x", "y", "z"]
    rows = [[str(anchor), *(f"{x:.3f}" for x in place)] for anchor, place in placed.items()]
    if result.after.self_located:
        header.append("its own 3D error")
        for row, errors in zip(rows, result.after.own_errors(), strict=True):
            row.append(f"{math.hypot(*errors):.3f}")
    terminal.print_table(header, rows)
    for anchor, hindrance in zip(placed, result.hindrances, strict=True):
        if hindrance:
            terminal.say(f"Anchor {anchor} stays at its measured start: {REASONS[hindrance]}.")
    terminal.say("")
