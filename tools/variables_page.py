"""Writes docs/variables.md from csrc/module/variables.def: python tools/variables_page.py"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from crazyflie_uwb.core.estimator import Health, Outcome
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS, RANGE_GROUPS, Variable

PAGE = Path(__file__).resolve().parent.parent / "docs" / "variables.md"

TEMPLATE = """\
# Parameters and log variables

These are the names that the [firmware module](firmware.md) registers. `tools/variables_page.py`
writes this page from `csrc/module/variables.def`.

## Parameters

The module refuses a value outside its range, counts it in `cfuwbCount.badParams`, and puts the old
value back. "Stored" marks those that the vehicle can keep across a power cycle.

{parameters}

## State

Position, velocity and attitude are fresh at 500 Hz, deviations and flags at 100 Hz, and the
geometry and `kalman.var*` at 10 Hz. The world's z is up.

{state}

{health}

## Counters

They count from power-on, through resets.

{counters}

## Ranges

The last four ranges are kept in the groups `{first}` to `{last}`: range `n` goes to group
`n % 4`. Log each group as one block, in this order, faster than four ranges arrive. Drop a sample
whose `n` you have seen, or whose `check` is not the low byte of `n`. `cfuwb log` does all this.

{ranges}

{outcomes}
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
        state=log_table("cfuwb", "kalman"),
        health=table(["`health`", "Meaning"], ([int(h), h.cause] for h in Health)),
        counters=log_table("cfuwbCount"),
        first=RANGE_GROUPS[0],
        last=RANGE_GROUPS[-1],
        ranges=log_table(RANGE_GROUPS[0]),
        outcomes=table(
            ["`outcome`", "Meaning"],
            ([int(o), o.name.lower()] for o in Outcome if o != Outcome.INVALID),
        ),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
