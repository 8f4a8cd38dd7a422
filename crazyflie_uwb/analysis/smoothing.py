"""The best trajectory that all of a recording gives, with a replay as the first guess."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import label, minimum_filter1d, uniform_filter1d
from scipy.spatial.transform import Rotation

from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.estimator import Health
from crazyflie_uwb.core.settings import setting_values
from crazyflie_uwb.core.smoother import smooth_in_place
from crazyflie_uwb.errors import warn
from crazyflie_uwb.formats.samples import Imu, Recording, take

_LONGEST_GAP = 2.0  # s between IMU samples; as in the estimator, nothing is carried over more
_GYRO_SCALE = 34.5  # rad/s, beyond which it saturates
_YAW_JUMP = 0.2  # rad in one sample that the gyro did not show
_VALID_SD = 0.5  # m in 3D, up to which hindsight makes a position valid
_WIDE_YAW_SD = 1.0  # rad
_START_SD = 0.37, 0.37, 0.86  # m, as of the filter's first fix
_START_SPEED_SD = 1.0, 1.0, 0.28  # m/s; a start may be in flight, but seldom in a fast climb
_FULL_GAIN = 0.5  # of the filter's variance, that hindsight must remove to count in full
_HANDOVER = 1.0  # s
_SKIMMING = 0.45  # m; below it the floor spoils TDoAs
_ASTRAY = 1.0  # m from the filter, for half of its valid time
_NEARBY = 3.0  # s
_TILT_SD = 0.2  # rad
_ORIGIN_SD = 0.01  # m


def smooth(replay: Replay, settings: Mapping[str, float | str] | None = None) -> Replay:
    """The replay with other `estimates`: each draws on what came after it too.

    The models are always those of profile default, with these `settings`.
    """
    settings = {**(settings or {}), "adaptive": 1}
    survey_sd = setting_values("default", settings)["survey_sd"]
    # With TDoA, the anchors' clocks add another error that never changes.
    frame_sd = survey_sd * (1 + ("tdoa" in replay.recording.sensors))
    smoothed, t = replay.estimates.copy(), replay.recording.imu.t
    for rows in _stretches(replay):
        filtered, part = replay.estimates[rows], _part(replay.recording, rows)
        if not filtered["valid"].any():
            continue
        _guess(smoothed[rows], part.imu)
        smooth_in_place(part, smoothed[rows], settings, frame_sd)
        if _has_failed(smoothed[rows], filtered):
            warn(f"the smoother failed from {t[rows][0]:.3f} s on; the filter's estimate stands")
            smoothed[rows] = filtered
            continue
        # A filter that is surer than the survey, as the paper's is, has no deviations to go by.
        if (filtered["position_sd"][filtered["relative"] == 0] >= survey_sd).all():
            _temper(smoothed[rows], filtered, part.imu.t)
        _judge(smoothed[rows], filtered, part, frame_sd)
    if not replay.estimates["valid"].any():
        warn("there is nothing to smooth, as the position was never valid")
    return replace(replay, estimates=smoothed)


def _stretches(replay: Replay) -> Iterator[slice]:
    """Nothing is carried over a gap in the IMU, or over a tumble that the filter lost track in."""
    t, gyro = replay.recording.imu.t, replay.recording.imu.gyro
    outages, _ = label(replay.estimates["valid"] == 0)
    tumbling = (outages > 0) & np.isin(outages, outages[(abs(gyro) > _GYRO_SCALE).any(axis=1)])
    breaks = np.flatnonzero((np.diff(t) > _LONGEST_GAP) | np.diff(tumbling)) + 1
    return (slice(first, end) for first, end in pairwise([0, *breaks, len(t)]))


def _part(recording: Recording, rows: slice) -> Recording:
    imu = take(recording.imu, rows)
    whole: dict[str, Any] = recording.sensors
    sensors = {
        name: take(s, slice(s.t.searchsorted(imu.t[0]), s.t.searchsorted(imu.t[-1], "right")))
        for name, s in whole.items()
    }
    return replace(recording, imu=imu, **sensors)


def _guess(estimates: Records, imu: Imu) -> None:
    """Bridges the times without a valid position, and makes the first estimate the prior."""
    trusted = estimates["valid"].astype(bool)
    anchored = trusted & (estimates["relative"] == 0)
    trusted = anchored if anchored.any() else trusted
    for position in estimates["position"].T:
        position[:] = np.interp(imu.t, imu.t[trusted], position[trusted])
    estimates["velocity"][~trusted] = 0
    turned = _turn_back(estimates, imu)

    prior, begun = estimates[0], estimates[trusted.argmax()]
    prior["yaw_valid"], prior["relative"] = estimates["yaw_valid"].any(), not anchored.any()
    yaw_sd = _WIDE_YAW_SD if turned else min(prior["attitude_sd"][2], begun["attitude_sd"][2])
    prior["attitude_sd"] = _TILT_SD, _TILT_SD, yaw_sd
    prior["position_sd"], prior["velocity_sd"] = _START_SD, _START_SPEED_SD
    if prior["relative"]:
        prior["position"][:2], prior["position_sd"][:2] = 0, _ORIGIN_SD


def _turn_back(estimates: Records, imu: Imu) -> bool:
    """When the filter found its yaw, the same error had been there all along. True if it did."""
    q = estimates["attitude"]
    steps = np.flatnonzero(abs(np.einsum("ij,ij->i", q[:-1], q[1:])) < np.cos(_YAW_JUMP / 2))
    if not len(steps):
        return False
    before, after = (Rotation.from_quat(q[rows][:, [1, 2, 3, 0]]) for rows in (steps, steps + 1))
    felt = Rotation.from_rotvec(imu.gyro[steps + 1] * np.diff(imu.t)[steps, None])
    _, _, about_z, real = (after * (before * felt).inv()).as_quat().T
    jumps = np.zeros(len(q))
    jumps[steps] = 2 * np.arctan2(about_z, real)
    half = jumps[::-1].cumsum()[::-1] / 2
    q[:] = np.cos(half)[:, None] * q + np.sin(half)[:, None] * q[:, ::-1] * (-1, -1, 1, 1)
    return bool((np.cos(jumps) < np.cos(_YAW_JUMP)).any())


def _has_failed(smoothed: Records, filtered: Records) -> bool:
    if not (np.isfinite(smoothed["position"]).all() and np.isfinite(smoothed["position_sd"]).all()):
        return True
    apart = abs(smoothed["position"] - filtered["position"]) - filtered["position_sd"]
    return bool(np.median(apart.max(axis=1)[filtered["valid"] == 1]) > _ASTRAY)


def _temper(smoothed: Records, filtered: Records, t: Floats) -> None:
    """Hindsight moves a position only in so far as it narrows the doubt.

    Were the models right, the two paths would differ with the variance that smoothing removes.
    In dead reckoning it removes none, so a difference is the models' error, grown by iteration.
    """
    for axis in range(3):
        position = smoothed["position"][:, axis]
        left = (smoothed["position_sd"][:, axis] / filtered["position_sd"][:, axis]) ** 2
        unfounded = np.clip(1 - (1 - left) / _FULL_GAIN, 0, 1)
        back = unfounded * (filtered["position"][:, axis] - position)
        position += uniform_filter1d(back, _window(t, _HANDOVER))


def _window(t: Floats, reach: float) -> int:
    """How many samples lie within `reach` seconds of one."""
    return 1 + 2 * int(np.searchsorted(t, t[0] + reach))


def _judge(smoothed: Records, filtered: Records, recording: Recording, frame_sd: float) -> None:
    """Widens the deviations by what the smoother's model leaves out, and sets the flags."""
    sd, t, by_tdoa = smoothed["position_sd"], recording.imu.t, "tdoa" in recording.sensors
    smoothed["relative"], smoothed["yaw_valid"] = smoothed[0]["relative"], smoothed[0]["yaw_valid"]
    if not smoothed[0]["relative"]:
        np.hypot(sd, frame_sd, out=sd)
    # Where the filter has learned to doubt an anchor, hindsight at best halves the variance.
    nearby = _window(t, _NEARBY)
    np.maximum(sd, minimum_filter1d(filtered["position_sd"], nearby, axis=0) / 2**0.5, out=sd)
    # The smoother follows one path, so it keeps the filter's doubt of which path is right.
    lost = filtered["health"] == Health.LOST
    doubted = lost | filtered["side_unsettled"].astype(bool)
    doubted |= by_tdoa & (np.minimum(smoothed["position"], filtered["position"])[:, 2] < _SKIMMING)
    sd[doubted] = np.maximum(sd[doubted], filtered["position_sd"][doubted])
    # Where the two contradict each other, one of them is wrong.
    apart = abs(smoothed["position"] - filtered["position"]) - 2 * filtered["position_sd"]
    np.maximum(sd, apart * (filtered["valid"] > filtered["relative"])[:, None] / 2, out=sd)
    precise = np.einsum("ij,ij->i", sd, sd) < _VALID_SD**2
    smoothed["valid"] |= precise & ~lost
    smoothed["health"][smoothed["valid"] == 1] = Health.OK
