"""The frame of a survey that was given none: right-handed, with z up, and tied to two anchors."""

from dataclasses import replace

import numpy as np

from crazyflie_uwb.analysis.agreement import Agreement, bands
from crazyflie_uwb.analysis.levelling import STEP, levelled, resampled
from crazyflie_uwb.analysis.survey.adjustment import Solution
from crazyflie_uwb.analysis.survey.walk import Walk
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.samples import Imu

_APART = 1.0  # m on the plan, which two anchors need to give a direction


def moved(solution: Solution, matrix: Floats, origin: Floats | float = 0.0) -> Solution:
    anchors, path = ((points - origin) @ matrix.T for points in (solution.anchors, solution.path))
    return replace(solution, anchors=anchors, path=path)


def right_handed(walk: Walk, solution: Solution, imu: Imu) -> tuple[Solution, float]:
    """With the evidence for it, as a log-likelihood over that of its mirror image."""
    grid = walk.knots[0] + STEP * np.arange(2 * len(walk.knots) - 1)
    path = np.column_stack([np.interp(grid, walk.knots, axis) for axis in solution.path.T])
    agreement, felt = (
        Agreement(path, np.ones(len(grid), bool)),
        bands(levelled(resampled(imu, grid))),
    )
    evidence = agreement.across(felt) - agreement.across(felt, mirrored=True)
    return moved(solution, np.diag([1, np.copysign(1, evidence), 1])), abs(evidence)


def tied_to_anchors(walk: Walk, solution: Solution) -> tuple[Solution, str]:
    """With the frame in words."""
    plan = solution.anchors[:, :2] - solution.anchors[0, :2]
    reach = np.linalg.norm(plan, axis=1)
    toward = int((reach >= min(_APART, reach.max())).argmax())
    cos, sin = np.cos(yaw := np.arctan2(*plan[toward, ::-1])), np.sin(yaw)
    lowest = {
        "the lowest place of the walk": np.quantile(solution.path[:, 2], 0.01),
        "the lowest anchor": solution.anchors[:, 2].min(),
    }
    floor = min(lowest, key=lambda name: lowest[name])
    origin = np.r_[solution.anchors[0, :2], lowest[floor]]
    words = (
        f"z points up, by gravity, and is 0 at {floor}; x and y are 0 at anchor {walk.ids[0]}, "
        f"and x points from there toward anchor {walk.ids[toward]}"
    )
    return moved(solution, np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]), origin), words


def among_themselves(covariance: Floats, anchors: Floats, *, tilt: bool) -> Floats:
    """Deviations, without the shift and turn of the whole group. Its `tilt` may stay in."""
    arms = anchors - anchors.mean(axis=0)
    modes = [np.tile(axis, len(anchors)) for axis in np.eye(3)]
    modes += [np.cross(axis, arms).ravel() for axis in np.eye(3)[2 * tilt :]]
    rigid = np.transpose(modes)
    rest = np.eye(len(rigid)) - rigid @ np.linalg.pinv(rigid)
    return np.reshape(np.sqrt(np.diag(rest @ covariance @ rest).clip(min=0)), (-1, 3))
