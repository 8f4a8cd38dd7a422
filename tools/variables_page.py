"""Writes docs/variables.md from csrc/module/variables.def: python tools/variables_page.py"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from crazyflie_uwb.core.estimator import Health, Outcome
from crazyflie_uwb.core.failsafe import Failsafe
from crazyflie_uwb.core.variables import (
    LAST_RANGE_GROUPS,
    LOG_VARIABLES,
    PARAMETERS,
    RANGE_GROUPS,
    TDOA_GROUPS,
    Variable,
)

PAGE = Path(__file__).resolve().parent.parent / "docs" / "variables.md"

TEMPLATE = """\
# Parameters and log variables

These are the names that the [firmware module](firmware.md) registers, and those of the stock
filter, `kalman.*`, that it obeys or fills. `tools/variables_page.py` writes this page from
`csrc/module/variables.def`.

## Parameters

The module refuses a value outside its range, counts it in `cfuwbCount.badParams`, and puts the old
value back. "Stored" marks those that the vehicle can keep across a power cycle.

{parameters}

## State

Position, velocity and attitude are fresh at 500 Hz, deviations and flags at 100 Hz, and the
geometry at 10 Hz. The world's z is up. These are always our filter's, also in shadow mode.

{state}

{health}

{failsafe}

## The stock filter's names

These follow the Kalman filter that is in command, and are fresh at 100 Hz. The meanings are those
that they have while ours is. [In shadow mode](firmware.md#shadow-mode) they are the stock
filter's own, whose `varPX` to `varPZ` are the variance of velocity. Its other log variables,
such as `kalman.rtPred`, tell of its task, and read 0 while that is idle.

{kalman}

## Counters

They count from power-on, through resets.

{counters}

## Ranges

Each anchor has one of the groups `{own[0]}` to `{own[1]}` for its last range, and `n` counts the
ranges of that group. Beyond eight anchors, a new one takes the group that has waited longest. Log
each group as one block, in the order below. Drop a sample whose `n` you have seen, or whose
`check` is not the low byte of `n`. `cfuwb log` does all this.

The groups `{ring[0]}` to `{ring[1]}` have the same fields, and hold the last four ranges of any
anchor: range `n` goes to group `n % 4`. They take half the packets, but must be logged faster
than four ranges arrive. A slower log can fall in step with the deck, and miss some anchors
altogether.

{ranges}

{outcomes}

## TDoAs

Each anchor b has a place for its last TDoA, and each of the groups `{pairs[0]}` to `{pairs[1]}`
holds three places. Log each group as one block, in the order below. Drop a sample whose `check`
is not `n`, and a place whose time and ids you have seen.

{tdoas}
"""


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def cells(variable: Variable) -> list[str]:
    if math.isinf(variable.most) or variable.most == 2**32 - 1:
        limits = "any" if math.isinf(variable.least) else f"from {variable.least:g}"
    else:
        limits = f"{variable.least:g} to {variable.most:g}"
    return [f"`{variable.name}`", variable.type.removesuffix("_t"), variable.unit, limits]


def log_table(*groups: str) -> str:
    chosen = (v for v in LOG_VARIABLES.values() if v.name.partition(".")[0] in groups)
    rows = ([*cells(v), v.description] for v in chosen)
    return table(["Name", "Type", "Unit", "Range", "Meaning"], rows)


def page() -> str:
    parameters = (
        [*cells(v), f"{v.default:g}", "yes" if v.persistent else "", v.description]
        for v in PARAMETERS.values()
    )
    return TEMPLATE.format(
        parameters=table(
            ["Name", "Type", "Unit", "Range", "Default", "Stored", "Meaning"], parameters
        ),
        state=log_table("cfuwb"),
        kalman=log_table("kalman"),
        health=table(["`health`", "Meaning"], ([int(h), h.cause] for h in Health)),
        failsafe=table(
            ["[`failsafe`](failsafe.md)", "Meaning"], ([int(f), f.action] for f in Failsafe)
        ),
        counters=log_table("cfuwbCount"),
        own=(LAST_RANGE_GROUPS[0], LAST_RANGE_GROUPS[-1]),
        ring=(RANGE_GROUPS[0], RANGE_GROUPS[-1]),
        pairs=(TDOA_GROUPS[0], TDOA_GROUPS[-1]),
        ranges=log_table(LAST_RANGE_GROUPS[0]),
        tdoas=log_table(TDOA_GROUPS[0]),
        outcomes=table(
            ["`outcome`", "Meaning"],
            ([int(o), o.name.lower()] for o in Outcome if o != Outcome.INVALID),
        ),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
