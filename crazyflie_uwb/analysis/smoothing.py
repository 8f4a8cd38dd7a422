"""The best trajectory that all of a recording gives, with a replay as the first guess."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.spatial.transform import Rotation

from crazyflie_uwb.analysis.replay import Replay
from crazyflie_uwb.core.arrays import Floats, Records
from crazyflie_uwb.core.estimator import Health
from crazyflie_uwb.core.settings import setting_values
from crazyflie_uwb.core.smoother import smooth_in_place
from crazyflie_uwb.errors import warn
from crazyflie_uwb.formats.samples import Imu, Recording, take

_LONGEST_GAP = 2.0  # s between IMU samples; as in the estimator, nothing is carried over more
_YAW_JUMP = 0.2  # rad in one sample that the gyro did not show
_VALID_SD = 0.5  # m in 3D, up to which hindsight makes a position valid
_WIDE_SD = 1.0  # m, m/s or rad: the prior of what the first guess says
_NOISIEST = 10.0  # m
_BIAS_SHARE = 0.7  # of the filter's prior
_SKIMMING = 0.45  # m; below it the floor spoils TDoAs
_ASTRAY = 1.0  # m from the filter, for half of its valid time
_NEARBY = 3.0  # s
_TILT_SD = 0.2  # rad
_ORIGIN_SD = 0.01  # m


def smooth(replay: Replay, settings: Mapping[str, float | str] | None = None) -> Replay:
    """The replay with other `estimates`: each draws on what came after it too.

    The models are always those of profile default, with these `settings`.
    """
    settings = {**_noise(replay), **(settings or {}), "adaptive": 1}
    survey_sd = setting_values("default", settings)["survey_sd"]
    smoothed, t = replay.estimates.copy(), replay.recording.imu.t
    for rows in _stretches(t):
        filtered, part = replay.estimates[rows], _part(replay.recording, rows)
        if not filtered["valid"].any():
            continue
        _guess(smoothed[rows], part.imu)
        smooth_in_place(part, smoothed[rows], settings)
        if _has_failed(smoothed[rows], filtered):
            warn(f"the smoother failed from {t[rows][0]:.3f} s on; the filter's estimate stands")
            smoothed[rows] = filtered
            continue
        _judge(smoothed[rows], filtered, part, survey_sd)
    if not replay.estimates["valid"].any():
        warn("there is nothing to smooth, as the position was never valid")
    return replace(replay, estimates=smoothed)


def _noise(replay: Replay) -> dict[str, float]:
    """One noise for all anchors. A smoothed path's residuals are too small to learn it from."""
    usual = setting_values("default", {})
    levels = [usual["range_noise"]]
    for aid, anchors in ("ranges", 1), ("tdoa", 2):
        if len(statuses := replay.aid_statuses.get(aid, replay.statuses[:0])):
            levels.append(float(np.median(statuses["noise"])) / anchors**0.5)
    return {
        "noise_memory": 0,
        "range_noise": min(max(levels), _NOISIEST),
        "range_bias": _BIAS_SHARE * usual["range_bias"],
    }


def _stretches(t: Floats) -> Iterator[slice]:
    breaks = np.flatnonzero(np.diff(t) > _LONGEST_GAP) + 1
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
    yaw_sd = _WIDE_SD if turned else min(prior["attitude_sd"][2], begun["attitude_sd"][2])
    prior["attitude_sd"] = _TILT_SD, _TILT_SD, yaw_sd
    prior["position_sd"] = prior["velocity_sd"] = _WIDE_SD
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


def _judge(smoothed: Records, filtered: Records, recording: Recording, survey_sd: float) -> None:
    """Widens the deviations by what the smoother's model leaves out, and sets the flags."""
    sd, t, by_tdoa = smoothed["position_sd"], recording.imu.t, "tdoa" in recording.sensors
    smoothed["relative"], smoothed["yaw_valid"] = smoothed[0]["relative"], smoothed[0]["yaw_valid"]
    if not smoothed[0]["relative"]:
        # With TDoA, the anchors' clocks add another error that never changes.
        np.hypot(sd, survey_sd * (1 + by_tdoa), out=sd)
    # Where the filter has learned to doubt an anchor, hindsight at best halves the variance.
    nearby = 1 + 2 * int(np.searchsorted(t, t[0] + _NEARBY))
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
