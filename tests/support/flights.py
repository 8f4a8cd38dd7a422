"""The real flights, as the `data` fixture finds them under flights/ and hard-flights/."""

from dataclasses import dataclass, replace

import numpy as np

from crazyflie_uwb.analysis.accuracy import SCORED_AFTER, accuracy, misled_time, position_errors
from crazyflie_uwb.core.arrays import rms
from crazyflie_uwb.formats.samples import take

FLIGHTS = [
    "utias-circle_xy",
    "utias-circle_xy_fast_log30hz",
    "utias-sine_xyz_fast",
    "utias-sine_xyz_log30hz",
    "linktrack-walk",
]
TDOA_FLIGHTS = [  # the first three have a Flow deck too
    "util-0425-06-tdoa2",
    "util-0425-17-tdoa3",
    "util-0425-20-tdoa3",
    "util-0426-04-tdoa2",
    "util-0426-09-tdoa3",
    "util-0426-11-tdoa2",
]
HARD_WITH_FLOW = ["util-0425-01", "util-0425-12", "util-0425-16"]
HARD_ON_TDOA = ["util-0422-3", "util-0426-03", "util-0426-13"]
HARD_ON_RANGES = ["isas-walk2", "iului-SquareBob-tag1", "starloc-fast_s2-tag1"]
HARD = HARD_WITH_FLOW + HARD_ON_TDOA + HARD_ON_RANGES
UTIL_WITH_FLOW = [*HARD_WITH_FLOW, *TDOA_FLIGHTS[:3], "util-carried-test-tdoa2"]
WITH_ANCHORS = [
    *FLIGHTS,
    *TDOA_FLIGHTS,
    *HARD,
    "iului-SquareBob",
    "linktrack-walk2",
    "miluv-circular3D",
    "miluv-three-ifo001",
    "starloc-loop-2d-fast_s1",
    "starloc-loop-3d_s5",
    "util-carried-test-tdoa2",
]
HELD_OUT = (  # of the tuning: how their names begin
    "util-0425-12",
    "util-0426-03",
    "util-0426-04",
    "utias-sine",
    "linktrack-walk2",
    "iului-SquareBob-tag1",
    "starloc-fast_s2",
    "isas-walk2",
)
AIRBORNE = 0.4  # m


@dataclass(frozen=True)
class Figures:
    rmse: float
    height_rmse: float
    within_3_sigma: float
    median_sd: float
    misled: float  # s, of the whole flight
    worst_valid: float  # m, of the whole flight
    drops: int  # of `valid`, where the flight is scored


def above(result, height):
    truth = result.recording.truth
    kept = take(truth, truth.position[:, 2] > height)
    return replace(result, recording=replace(result.recording, truth=kept))


def score_in_the_air(result):
    """As `accuracy`, but while the truth is off the floor. Misled time is the whole flight's."""
    return replace(accuracy(above(result, AIRBORNE)), misled_time=misled_time(result))


def figures(result, lowest=-np.inf):
    """Scored while the truth is above `lowest`."""
    t, truth, valid = result.recording.imu.t, result.recording.truth, result.estimates["valid"]
    scored, errors = above(result, lowest), position_errors(result)
    score, trusted = accuracy(scored), np.interp(errors.t, t, valid) == 1
    falls = t[1:][np.diff(valid.astype(int)) < 0]
    return Figures(
        score.position_rmse,
        rms(position_errors(scored, SCORED_AFTER).error[:, 2:]),
        score.within_3_sigma,
        score.median_sd,
        misled_time(result),
        np.linalg.norm(errors.error[trusted], axis=1).max(initial=0),
        int(np.sum(np.interp(falls, truth.t, truth.position[:, 2]) > lowest)),
    )


def raised(recording, by):
    """The same flight, in a frame whose floor is at z = `by`."""

    def lifted(series, *columns):
        return replace(series, **{c: np.add(getattr(series, c), (0, 0, by)) for c in columns})

    return replace(
        recording,
        truth=lifted(recording.truth, "position"),
        ranges=lifted(recording.ranges, "position"),
        tdoa=recording.tdoa and lifted(recording.tdoa, "position_a", "position_b"),
    )
