"""Mistakes that fit the ranges perfectly, and show only against the IMU: frames and clocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from crazyflie_uwb.analysis.agreement import Agreement, bands
from crazyflie_uwb.analysis.causes.finding import Finding, error, note
from crazyflie_uwb.analysis.levelling import STEP, Felt, is_moving, levelled, resampled
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.anchor_layout import is_flat
from crazyflie_uwb.formats.samples import Imu, Track

_SHORTEST = 5.0  # s of path
_LAGS = np.arange(-50, 51)  # steps
_HARMLESS_LAG = 0.25  # s; logging alone makes up to 0.15
# The scores by which a mistake must beat a sound set-up. A free heading finds some agreement by
# chance, and on a level flight noise alone gives the inversion a score of ±2.
_MIRROR, _INVERSION, _LAG, _IMU_AXES = 8.0, 7.0, 8.0, 12.0
_INVERSION_IF_MIRRORED = 1.0  # together they make north-east-down, which is as likely as a mirror
# A rotorcraft that does not yaw fits a negated gyro nearly as well, by turning the heading round.
_IMU_DOUBT = 0.25  # of the best score
_BELOW_ZERO = 3.0  # for z down, if every anchor is below the floor
_RESTS_ON_TOP = 2.0  # and if the vehicle rests above where it flies
_CLEAR = 3.0
_TIPPED = np.radians(60)
_SAME, _EXCHANGED = np.eye(3), np.eye(3)[[1, 0, 2]]
# What would be wrong, and the matrices that put the force and the rate right.
_IMU_MISTAKES = {
    "the IMU's axes are left-handed: x and y are exchanged, or one of them is negated": (
        _EXCHANGED,
        _EXCHANGED,
    ),
    "the gyro's x is negated": (_SAME, np.diag([-1, 1, 1])),
    "the gyro's y is negated": (_SAME, np.diag([1, -1, 1])),
    "the gyro's z is negated": (_SAME, np.diag([1, 1, -1])),
    "the gyro's three rates are negated": (_SAME, -_SAME),
    "x and y are negated in the gyro or in the accelerometer": (_SAME, np.diag([-1, -1, 1])),
    "x and y are exchanged in the gyro or in the accelerometer": (_SAME, _EXCHANGED),
}
_FOOT = 0.3048  # m
_IN_FEET = (
    "the anchors' positions seem to be in feet, not metres: they make every motion three times "
    f"larger than the IMU felt it. Multiply them by {_FOOT}"
)
_BODY = "Give it with x forward, y left and z up"


@dataclass(frozen=True)
class Verdict:
    """The anchors' measurements are stamped `lag` seconds late, which is `sure` or not."""

    findings: list[Finding]
    lag: float = 0.0
    sure: bool = False


def check_gravity(imu: Imu) -> Iterator[Finding]:
    force = np.median(imu.accel[:: 1 + len(imu.t) // 5000], axis=0).astype(float)
    size, axis = np.linalg.norm(force), np.abs(force).argmax()
    if size > 5 and force[2] < size * np.cos(_TIPPED):
        yield error(
            "imu-axes",
            f"the accelerometer feels gravity as {force[axis]:+.1f} m/s² on {'xyz'[axis]}, where a "
            f"level vehicle has +9.8 on z: the IMU is in another frame. {_BODY}"
            + ", by negating y and z if it is forward-right-down"
            * bool(axis == 2),
        )


def check_motion(imu: Imu, path: Track, anchors: Floats, behind_truth: float = 0.0) -> Verdict:
    """`path` comes from the anchors alone, with times on a grid of `STEP`.

    If it is some seconds `behind_truth`, one of two clocks is off, and the IMU need only say which.
    """
    if len(path.t) * STEP < _SHORTEST:
        return Verdict([])
    steps = np.rint((path.t - path.t[0]) / STEP).astype(int)
    grid = np.arange(steps[-1] + 1)
    even = np.column_stack([np.interp(grid, steps, axis) for axis in path.position.T])
    known = np.isin(grid, steps)
    felt = resampled(imu, path.t[0] + STEP * grid)
    own = bands(levelled(felt))
    scores = _Scores(Agreement(even, known), own, is_flat(anchors), _z_down(imu, path, anchors))
    mirrored, inverted, lag, best = scores.likeliest(behind_truth)
    claim, rival = max(scores.imu_mistakes(felt), key=lambda pair: pair[1])
    if rival - _IMU_AXES > best + _IMU_DOUBT * max(best, 0) and rival > scores.chance:
        return Verdict([error("imu-axes", f"the IMU fits the path only if {claim}. {_BODY}")])
    smaller = Agreement(_FOOT * even, known)
    in_feet = smaller.across(own) + smaller.upward(own)
    if (
        in_feet > 1.5 * max(best, 0) + _MIRROR and in_feet > scores.chance
    ):  # TDoA hardly shows a scale
        return Verdict([error("anchor-units", _IN_FEET)])
    late = scores.seconds(mirrored, inverted, lag)
    late = behind_truth if late and abs(late - behind_truth) < _HARMLESS_LAG else late
    found = [*_frame(scores, mirrored, inverted, lag), *([_clock(late)] if late else [])]
    total = scores.across[int(mirrored)] + scores.upward[int(inverted)]
    if mirrored and not inverted and not late and rival > total[lag] - _CLEAR:
        doubt = f". The data fit as well if {claim}; a flight that also turns about z would tell"
        found[0] = replace(found[0], detail=found[0].detail + doubt)
    other = np.interp(behind_truth, _LAGS * STEP, total, left=0, right=0)
    return Verdict(found, late, sure=bool(late or total[lag] - other > _CLEAR))


def _z_down(imu: Imu, path: Track, anchors: Floats) -> float:
    """What speaks for it besides the accelerations, which are slight in a gentle take-off."""
    below_zero = anchors[:, 2].max() < 0.1 and anchors[:, 2].min() < -1
    if is_flat(anchors):
        return _BELOW_ZERO * bool(below_zero)
    moving, z = is_moving(imu, path.t), path.position[:, 2]
    rests_on_top = (
        3 < moving.sum() < len(z) - 3 and np.median(z[~moving]) > np.median(z[moving]) + 0.5
    )
    return _BELOW_ZERO * bool(below_zero) + _RESTS_ON_TOP * bool(rests_on_top)


class _Scores:
    """`across` and `upward` have a row for the frame as given and one for its mirror image, and a
    column for each lag."""

    def __init__(self, agreement: Agreement, felt: Floats, flat: bool, z_down: float) -> None:
        self._agreement = agreement
        both, lags = (False, True), _LAGS.tolist()
        self.across = np.array(
            [[agreement.across(felt, mirrored=m, lag=n) for n in lags] for m in both]
        )
        self.upward = np.array(
            [[agreement.upward(felt, inverted=i, lag=n) for n in lags] for i in both]
        )
        if flat:  # the path may be on the wrong side of the anchors
            self.upward[:] = self.upward.max(axis=0)
        self.upward[1] += z_down
        self.chance = _MIRROR + 2.5 * max(0.0, np.median(self.across, axis=1).min())

    def likeliest(self, behind_truth: float) -> tuple[bool, bool, int, float]:
        """Mirrored, inverted, the lag's column, and the score less what those mistakes cost."""
        late = np.abs(_LAGS) * STEP > _HARMLESS_LAG
        total = self.across[:, None] + self.upward
        frames = np.array([[0, _INVERSION], [_MIRROR, _MIRROR + _INVERSION_IF_MIRRORED]])
        foretold = np.abs(_LAGS * STEP - behind_truth) < 1.5 * STEP
        net = total - frames[..., None] - np.where(foretold, _CLEAR, _LAG) * late
        needs_proof = late | np.array([False, True])[:, None, None]
        net[needs_proof & (total < self.chance)] = -np.inf
        mirrored, inverted, lag = np.unravel_index(net.argmax(), net.shape)
        return bool(mirrored), bool(inverted), int(lag), float(net.max())

    def seconds(self, mirrored: bool, inverted: bool, lag: int) -> float:
        """By a parabola through the peak. 0 for a lag that does no harm."""
        if abs(_LAGS[lag]) * STEP < _HARMLESS_LAG:
            return 0.0
        near = slice(max(lag - 2, 0), lag + 3)
        total = self.across[int(mirrored), near] + self.upward[int(inverted), near]
        bend, slope, _ = np.polyfit(_LAGS[near] - _LAGS[lag], total, 2)
        return float(STEP * (_LAGS[lag] + (np.clip(-slope / bend / 2, -1, 1) if bend < 0 else 0)))

    def imu_mistakes(self, felt: Felt) -> Iterator[tuple[str, float]]:
        """Each leaves z alone, so the vertical score stays as it is."""
        upward = self.upward[0, np.searchsorted(_LAGS, 0)]
        for claim, (force, rate) in _IMU_MISTAKES.items():
            own = bands(levelled(Felt(felt.force @ force, felt.turn @ rate)))
            yield claim, max(self._agreement.across(own, lag=lag) for lag in (-1, 0, 1)) + upward


def _frame(scores: _Scores, mirrored: bool, inverted: bool, lag: int) -> Iterator[Finding]:
    hand, height = (abs(np.diff(s[:, lag])[0]) for s in (scores.across, scores.upward))
    if inverted:
        remedy = "Negate y and z" if mirrored else "Negate z"
        yield error(
            "frame-upside-down",
            "the anchors' z points down, as in north-east-down: where they say that the vehicle "
            f"sank, its IMU felt it rise. {remedy} of every anchor"
            + ", and fly a circle to check x and y"
            * bool(hand < _CLEAR),
        )
    elif mirrored:
        yield error(
            "frame-mirrored",
            "the anchors' frame is left-handed: where they say that the vehicle turned left, its "
            "IMU felt it turn right. Negate x or y of every anchor, or exchange the two"
            + ". It may be that z points down too; a brisk climb would tell"
            * bool(height < _CLEAR),
        )
    elif hand < _CLEAR or scores.across[0, lag] < scores.chance:
        yield note(
            "little-motion",
            "the vehicle moved too little, or too gently, to show a mirrored frame or a shifted "
            "clock. A few brisk circles, a metre wide, and a brisk climb would tell",
        )


def _clock(late: float) -> Finding:
    return error(
        "range-clock",
        f"the anchors' measurements are stamped {abs(late):.2f} s {'late' if late > 0 else 'early'}"
        f" against the IMU: add {-late:+.2f} s to their times, or log both on the vehicle's clock",
    )
