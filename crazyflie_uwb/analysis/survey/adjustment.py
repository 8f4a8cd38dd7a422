"""The least squares of a survey: the anchors, their biases and the whole path at once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import least_squares
from scipy.sparse.linalg import splu

from crazyflie_uwb.analysis.fixes import lengths_and_directions
from crazyflie_uwb.analysis.survey.walk import KNOT, Walk
from crazyflie_uwb.core.arrays import Floats

VAGUE = 5.0  # m, the deviation of a position that is only a place to start from
_OFFSET_SD, _BIAS_SD = 0.25, 0.08  # m, of all ranges together, and of each anchor's beside that
_LEAST_NOISE = 0.05  # m
_ACCELERATION_SD = np.array([2.0, 2.0, 0.25])  # m/s²; the IMU is asked only for the upward one
_TRUTH_SD = 0.005  # m
_OUTLYING = 2.0  # deviations
# Errors last for a second or so, and recur in the same place, so another lap says little.
_LASTS, _RECURS_WITHIN = 1.0, 0.5  # s, m
_TDOA_DISCOUNT = 5  # its errors recur over several metres, and pull a room out of shape


@dataclass(frozen=True)
class Guess:
    """`sd` has a deviation for each anchor. `path` is the truth at the knots, if there is one."""

    anchors: Floats
    sd: Floats
    path: Floats | None = None


@dataclass(frozen=True)
class Solution:
    """`biases` are each anchor's own, beside the `offset`. `noise` is each anchor's too."""

    anchors: Floats
    path: Floats
    biases: Floats
    offset: float
    noise: Floats
    cost: float = np.inf


def start_at(anchors: Floats, path: Floats) -> Solution:
    return Solution(anchors, path, np.zeros(len(anchors)), 0.0, np.full(len(anchors), 0.2))


class Adjustment:
    """The unknowns are the anchors, their biases, the offset and the path, in that order."""

    def __init__(self, walk: Walk, guess: Guess, start: Solution) -> None:
        self._walk, self._start = walk, start
        count, knots = len(walk.ids), len(walk.knots)
        self._first_knot = 4 * count + 1
        place = ((walk.t - walk.knots[0]) / KNOT).clip(0, knots - 1.000001)
        self._before, self._share = place.astype(int), place % 1
        self._sd = np.hypot(start.noise[walk.b], start.noise[walk.a] * walk.is_tdoa)
        self._priors, self._expected = _priors(walk, guess)
        # What comes with time is discounted, all alike, against what is known of the anchors.
        independent = _independent(start.path) / (1 + (_TDOA_DISCOUNT - 1) * walk.is_tdoa.mean())
        self._weights = np.ones(len(walk.t) + len(self._expected))
        self._weights[len(walk.t) :][: self._first_knot] = knots / max(1.0, independent)

    def solved(self, effort: int = 30) -> Solution:
        fit = least_squares(
            self._residuals,
            self._packed(self._start),
            self._jacobian,
            loss=self._loss,
            x_scale="jac",
            ftol=1e-5,
            max_nfev=effort,
            tr_options={"regularize": False, "atol": 1e-7, "btol": 1e-7, "maxiter": 600},
        )
        return replace(self._unpacked(fit.x), cost=float(fit.cost))

    def covariance(self) -> Floats:
        """Of the anchors' coordinates, at the start."""
        x = self._packed(self._start)
        jacobian = self._jacobian(x)
        weights = self._loss(self._residuals(x) ** 2)[1] / self._weights
        weights[: len(self._walk.t)] /= self._weights.max()  # the IMU's errors do not recur
        information = jacobian.T @ sparse.diags_array(weights) @ jacobian
        wanted = np.eye(len(x), 3 * len(self._walk.ids))
        return np.asarray(splu(information.tocsc()).solve(wanted)[: wanted.shape[1]])

    def errors(self) -> Floats:
        """Modelled less measured, in m, at the start."""
        return np.asarray(self._modelled(self._start)[0] - self._walk.value)

    def _loss(self, squares: Floats) -> Floats:
        """Cauchy's, with its slope. Its curvature is left out, which makes the steps safe."""
        spread = 1 + squares / _OUTLYING**2
        return np.array(self._weights * [_OUTLYING**2 * np.log(spread), 1 / spread, 0 * spread])

    def _packed(self, s: Solution) -> Floats:
        return np.concatenate([s.anchors.ravel(), s.biases, [s.offset], s.path.ravel()])

    def _unpacked(self, x: Floats) -> Solution:
        count = len(self._walk.ids)
        anchors, biases, offset, path = np.split(x, [3 * count, 4 * count, self._first_knot])
        noise = self._start.noise
        return Solution(anchors.reshape(-1, 3), path.reshape(-1, 3), biases, offset.item(), noise)

    def _modelled(self, s: Solution) -> tuple[Floats, Floats, Floats]:
        """With the directions from anchors b and a to the vehicle."""
        walk, at = self._walk, self._walk.at_measurements(s.path)
        to_b, from_b = lengths_and_directions(at - s.anchors[walk.b])
        to_a, from_a = lengths_and_directions(at - s.anchors[walk.a])
        other = np.where(walk.is_tdoa, -to_a - s.biases[walk.a], s.offset)
        return to_b + s.biases[walk.b] + other, from_b, from_a * walk.is_tdoa[:, None]

    def _residuals(self, x: Floats) -> Floats:
        errors = self._modelled(self._unpacked(x))[0] - self._walk.value
        return np.concatenate([errors / self._sd, self._priors @ x - self._expected])

    def _jacobian(self, x: Floats) -> sparse.csr_array:
        walk, count, xyz = self._walk, len(self._walk.ids), np.arange(3)
        _, from_b, from_a = self._modelled(self._unpacked(x))
        knot, share = self._first_knot + 3 * self._before[:, None] + xyz, self._share[:, None]
        entries = [
            (3 * walk.b[:, None] + xyz, -from_b),
            (3 * walk.a[:, None] + xyz, from_a),
            (3 * count + walk.b, np.ones(len(walk.t))),
            (3 * count + np.where(walk.is_tdoa, walk.a, count), 1 - 2.0 * walk.is_tdoa),
            (knot, (from_b - from_a) * (1 - share)),
            (knot + 3, (from_b - from_a) * share),
        ]
        columns, slopes = (np.column_stack(part) for part in zip(*entries, strict=True))
        rows = np.repeat(np.arange(len(walk.t)), columns.shape[1])
        measured = sparse.csr_array(
            ((slopes / self._sd[:, None]).ravel(), (rows, columns.ravel())), (len(walk.t), len(x))
        )
        return sparse.vstack([measured, self._priors], format="csr")


def _priors(walk: Walk, guess: Guess) -> tuple[sparse.csr_array, Floats]:
    """All that is linear: a matrix, and what its product with the unknowns should be."""
    count, knots = len(walk.ids), len(walk.knots)
    sd = np.r_[np.repeat(guess.sd, 3), np.full(count, _BIAS_SD), _OFFSET_SD]
    expected = np.r_[guess.anchors.ravel(), np.zeros(count + 1)] / sd
    if guess.path is not None:
        on_path, along = sparse.eye_array(3 * knots) / _TRUTH_SD, guess.path.ravel() / _TRUTH_SD
    else:
        second = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(knots - 2, knots))
        on_path = sparse.kron(second / KNOT**2, sparse.diags_array(1 / _ACCELERATION_SD))
        along = np.outer(walk.climb[1:-1], [0, 0, 1] / _ACCELERATION_SD).ravel()
    matrix = sparse.block_diag([sparse.diags_array(1 / sd), on_path], format="csr")
    return matrix, np.r_[expected, along]


def _independent(path: Floats) -> float:
    """How many times the errors had a chance to be different."""
    places = len(np.unique(np.rint(path / _RECURS_WITHIN), axis=0))
    return min(len(path) * KNOT / _LASTS, places / 2)


def with_noise(walk: Walk, guess: Guess, solution: Solution) -> Solution:
    """Each anchor's noise, from its own residuals."""
    sizes = np.abs(Adjustment(walk, guess, solution).errors()) / np.sqrt(1 + walk.is_tdoa)
    noise = [np.quantile(sizes[walk.involving(i)], 0.75) for i in range(len(walk.ids))]
    return replace(solution, noise=np.hypot(noise, _LEAST_NOISE))
