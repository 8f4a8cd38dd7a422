"""Whether a mobile anchor should leave its measured place at all, and which perch it takes."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.steering import Hindrance

# The least share of the agent's expected error that a flight must take away. The model is one of
# single fixes, and a smaller gain is lost in what it leaves out.
WORTHWHILE = 0.10
SIGMAS = 3.5  # of an anchor's own error, that the live law keeps clear

REASONS = {
    Hindrance.NO_GAIN: (
        "elsewhere it would have to find its own position, and no flight would then take "
        f"{WORTHWHILE:.0%} off the agent's error"
    ),
    Hindrance.NO_WAY: (
        "straight above it there is no place where it could locate itself well enough to keep "
        "clear of the walls, or only beyond the plane of the fixed anchors"
    ),
    Hindrance.CROWDED: "another vehicle is too near for a take-off",
    Hindrance.UNSURE: (
        "its own position is not valid, too uncertain for the room, or not settled on one side of "
        "the fixed anchors"
    ),
}

Flags = NDArray[np.bool_]
Error = Callable[[Floats, Flags], float]  # of the agent, by the places and which were flown to


def worth_leaving(error: Error, starts: Floats, goals: Floats, able: Flags) -> Flags:
    """They are ranked by what each adds to those before it. Then as many leave as are worthwhile
    together, since it may take several to fix a position where the fixed anchors are not heard."""

    def cost(flown: Flags) -> float:
        toll = (1 - WORTHWHILE) ** -int(flown.sum())
        return toll * error(np.where(flown[:, None], goals, starts), flown)

    parties = [np.zeros(len(starts), bool)]
    while (waiting := able & ~parties[-1]).any():
        each = np.eye(len(starts), dtype=bool)[waiting]
        parties.append(min((parties[-1] | one for one in each), key=cost))
    return min(parties, key=cost)


def choose_perches(merit: Callable[[Floats], float], perches: Floats, count: int) -> Floats:
    """The best `count` of them: taken one by one, then exchanged for as long as that helps."""

    def best(options: list[list[int]]) -> list[int]:
        return max(options, key=lambda chosen: merit(perches[chosen]))

    chosen: list[int] = []
    while True:
        free = [index for index in range(len(perches)) if index not in chosen]
        if len(chosen) < count:
            chosen = best([[*chosen, index] for index in free])
            continue
        swaps = [[*chosen[:k], index, *chosen[k + 1 :]] for k in range(count) for index in free]
        if (better := best([chosen, *swaps])) is chosen:
            return perches[chosen]
        chosen = better


def nearest_first(starts: Floats, goals: Floats) -> Floats:
    """A goal for each start, so that the flights are short and do not cross."""
    from scipy.optimize import linear_sum_assignment

    return np.asarray(goals[linear_sum_assignment(np.square(starts[:, None] - goals).sum(2))[1]])
