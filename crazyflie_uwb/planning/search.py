"""The search for the best places: many random starts in C, then SciPy's SLSQP on the best of them.

Positions here are measured from the middle of the target.
"""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.placement import Objective, Space

_MOVES = 500  # for each anchor, in each start
_MOST_STARTS, _FEWEST_STARTS = 64, 4
_BUDGET = 4e7  # bearings summed in all starts: a few tenths of a second
_POLISHED = 3
_TIE = 2e-6  # of merit: the rounding of single precision


def explore(objective: Objective, space: Space, points: int) -> list[Floats]:
    """Places that keep every constraint, from different starts, the best first."""
    moves = _MOVES * objective.count
    affordable = int(_BUDGET / (moves * objective.count * points))
    starts = range(min(max(affordable, _FEWEST_STARTS), _MOST_STARTS))
    results = (objective.explore(space, moves, seed) for seed in starts)
    found = [places for places, breach in results if breach == 0]
    return sorted(found, key=lambda places: -objective.value(places))


def refine(objective: Objective, space: Space, box: Floats, found: list[Floats]) -> Floats:
    """The best of the places that `explore` found, polished."""
    candidates = [found[0], *(_polish(objective, space, box, p) for p in found[:_POLISHED])]
    allowed = [places for places in candidates if _is_allowed(space, places)]
    best = max(allowed, key=lambda places: objective.value(places))
    return _back_off(objective, space, box, best)


def _is_allowed(space: Space, places: Floats) -> bool:
    return bool((space.clearances(places)["margin"] >= 0).all())


def _polish(objective: Objective, space: Space, box: Floats, start: Floats) -> Floats:
    count = objective.count
    first = space.clearances(start)
    # A pair's constraint is listed by both anchors; one far from binding is left to the last check.
    anchor, row = np.nonzero((first["other"] < np.arange(count)[:, None]) & (first["margin"] < 1))
    other, index = first["other"][anchor, row], np.arange(len(anchor))
    paired = other >= 0

    @lru_cache(maxsize=1)
    def clearances(x: bytes) -> Records:
        return space.clearances(np.frombuffer(x).reshape(count, 3))[anchor, row]

    def margins(x: Floats) -> Floats:
        return clearances(x.tobytes())["margin"].astype(np.float64) - 1e-4

    def normals(x: Floats) -> Floats:
        jacobian, normal = np.zeros((len(index), count, 3)), clearances(x.tobytes())["normal"]
        jacobian[index, anchor] = normal
        jacobian[index[paired], other[paired]] = -normal[paired]
        return jacobian.reshape(len(index), 3 * count)

    def cost(x: Floats) -> tuple[float, Floats]:
        merit, gradient = objective.merit(x)
        return -merit, -gradient.ravel()

    result = minimize(
        cost,
        start.ravel(),
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": margins, "jac": normals},
        options={"ftol": 1e-6, "maxiter": 60},
    )
    return np.asarray(np.clip(result.x.reshape(count, 3), *box))


def _back_off(objective: Objective, space: Space, box: Floats, places: Floats) -> Floats:
    """Only its bearing counts for one point, so each anchor moves out along it as far as it may.

    From afar, the bearing changes least when the agent moves.
    """
    least = objective.value(places) - _TIE * objective.count
    for k in range(objective.count):
        out = places[k]
        walls = np.where(out > 0, box[1], box[0])
        farthest = min(walls[out != 0] / out[out != 0], default=1)
        for scale in np.linspace(farthest, 1, 16, endpoint=False):
            trial = places.copy()
            trial[k] = scale * out
            if objective.value(trial) >= least and _is_allowed(space, trial):
                places = trial
                break
    return places
