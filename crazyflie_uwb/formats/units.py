"""Catches a recording that is not in SI units, or not on one clock, by what physics allows."""

from collections.abc import Callable

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.formats.samples import (
    Distances,
    Flows,
    Imu,
    Ranges,
    Recording,
    Tdoas,
    Track,
    take,
)
from crazyflie_uwb.formats.telemetry import GRAVITY

_FEWEST = 10  # samples that say anything
_MOST = 50_000  # samples that say enough
_SLOWEST_IMU = 0.4  # s; 2.5 Hz, where 2 kHz in milliseconds gives 0.5
_GYRO_FULL_SCALE = 38.0  # rad/s: 2000 deg/s, and a margin
_ROUGHEST_GYRO = 4.0  # rad/s from one sample to the next, at the median
_FAST_TURN = 7.0  # rad/s, at the peak
_FASTEST_SPIN = 14.0  # rad/s, at the median
_FARTHEST_FLOOR = 15.0  # m; the sensor reaches 4, and gives about 8 when it sees nothing
_LONGEST_FLOW = 0.9  # s
_DOUBT = 0.4  # of a limit on the rates, which earns a warning
_WINDOW, _STEP, _WINDOWS = 2.0, 0.01, 40  # s, s, and how many are looked at


def _wrong_unit(where: str, cause: str) -> CfuwbError:
    return CfuwbError(f"{where}: {cause}. Convert them, or if they are right, use --no-unit-check")


def _every(count: int) -> int:
    return 1 + count // _MOST


def _neighbours(values: Floats) -> tuple[Floats, Floats]:
    step = _every(len(values))
    return values[:-1:step].astype(np.float64), values[1::step].astype(np.float64)


def check_imu(imu: Imu, where: str) -> None:
    if len(imu.t) < _FEWEST:
        return
    _check_period(imu.t, where)
    _check_accel(imu.accel, where)
    _check_gyro(imu, where)


def _check_period(t: Floats, where: str) -> None:
    before, after = _neighbours(t)
    periods = (after - before)[after > before]
    if not len(periods):
        raise _wrong_unit(where, "the times do not advance; they may have lost their decimals")
    if (period := np.median(periods)) >= _SLOWEST_IMU:
        unit = "milliseconds" if period < 400 else "microseconds" if period < 4e5 else "nanoseconds"
        raise _wrong_unit(
            where, f"the times look like {unit}, not seconds: samples are {period:.4g} apart"
        )


def _check_accel(accel: Floats, where: str) -> None:
    # The product of neighbours leaves out white noise, which in free fall would pass for 1 g.
    before, after = _neighbours(accel)
    squares = (before * after).sum(axis=1)
    level, peak = np.sqrt(np.quantile(squares, [0.5, 0.95]).clip(min=0))
    found = f"their usual size is {level:.3g}, where gravity alone gives {GRAVITY}"
    if 0.6 < level < 2 and peak < 5:
        raise _wrong_unit(where, f"the accelerations look like g, not m/s²: {found}")
    if level > 8 * GRAVITY:
        raise _wrong_unit(where, f"the accelerations are too large for m/s²: {found}")
    if peak < 5:
        warn(f"{where}: the accelerations seem to lack gravity: {found}")


def _check_gyro(imu: Imu, where: str) -> None:
    before, after = _neighbours(imu.gyro)
    usual, peak = np.quantile(np.abs(before).max(axis=1), [0.5, 0.99])
    roughness = np.median(np.linalg.norm(after - before, axis=1))
    by_gravity = _unit_by_gravity(imu) if peak > 0.5 else None
    unconfirmed = usual * (by_gravity is None)
    # Each sign of degrees: how strong it is, with 1 for beyond doubt, and how to say it.
    strength, cause = max(
        (float(peak > _GYRO_FULL_SCALE), f"they reach {peak:.3g}, past a gyro's full scale"),
        (roughness / _ROUGHEST_GYRO, f"they jump by {roughness:.3g} from one sample to the next"),
        (unconfirmed / _FASTEST_SPIN, f"the vehicle would spin at {usual:.3g} rad/s throughout"),
        (
            max(_DOUBT, peak / _FAST_TURN) * (by_gravity == "deg/s"),
            f"they reach {peak:.3g}, yet the accelerometer shows no such turning",
        ),
    )
    if strength >= 1:
        raise _wrong_unit(where, f"the gyro rates look like deg/s, not rad/s: {cause}")
    if strength >= _DOUBT:
        warn(f"{where}: the gyro rates may be in deg/s, not rad/s: {cause}")


def _unit_by_gravity(imu: Imu) -> str | None:
    """Turned into a fixed frame by the right rates, specific force averages to about 1 g.

    That holds for a tumbling vehicle too. By rates 57 times too large, it averages away.
    """
    if imu.t[-1] - imu.t[0] < _WINDOW:
        return None
    last = np.searchsorted(imu.t, imu.t[-1] - _WINDOW)
    starts = imu.t[np.linspace(0, last, _WINDOWS).astype(int)]
    times = starts + np.arange(0, _WINDOW, _STEP)[:, None]
    rows = np.searchsorted(imu.t, times).clip(max=len(imu.t) - 1)
    accel, gyro = imu.accel[rows].astype(np.float64), imu.gyro[rows].astype(np.float64)
    as_radians, as_degrees = (
        np.abs(_mean_force(accel, gyro * scale * _STEP) / GRAVITY - 1) for scale in (1, np.pi / 180)
    )
    for_degrees = np.sum((as_radians > 0.25) & (as_degrees < 0.12))
    for_radians = np.sum((as_degrees > 0.25) & (as_radians < 0.12))
    if for_degrees >= _WINDOWS / 5 and for_degrees > 3 * for_radians:
        return "deg/s"
    return "rad/s" if for_radians > for_degrees else None


def _mean_force(accel: Floats, turns: Floats) -> Floats:
    """For each window, the size of the mean force, with the sum turned along at each step."""
    angles = np.linalg.norm(turns, axis=2, keepdims=True)
    axes = turns / np.maximum(angles, 1e-12)
    total = np.zeros_like(accel[0])
    for force, axis, cos, sin in zip(accel, axes, np.cos(angles), np.sin(angles), strict=True):
        along = axis * (axis * total).sum(axis=1, keepdims=True)
        total = along + (total - along) * cos - np.cross(axis, total) * sin + force
    return np.asarray(np.linalg.norm(total, axis=1) / len(accel))


def check_sensors(recording: Recording, where: Callable[[str], str]) -> None:
    """`where` names the file of a sensor."""
    imu = recording.imu
    for name, stream in recording.sensors.items():
        if len(stream.t) < _FEWEST:
            continue
        if _seconds_apart(stream.t, imu.t, where(name)) > 60:
            cause = f"the times are not on the IMU's clock: {_spans(stream.t, imu.t)}"
            raise _wrong_unit(where(name), cause)
        match stream:
            case Ranges():
                _check_ranges(stream, where(name))
            case Tdoas():
                _check_tdoa(stream, where(name))
            case Distances():
                _check_tof(stream, where(name))
            case Flows():
                _check_flow(stream, where(name))


def _check_ranges(ranges: Ranges, where: str) -> None:
    usual, extent = _usual_range(ranges), _distance(ranges.position, _centre(ranges.position))
    if usual > 1000 or usual > max(150, 20 * extent):
        unit = "millimetres" if usual > 1000 else "millimetres or centimetres"
        raise _wrong_unit(
            where, f"the ranges look like {unit}, not metres: their median is {usual:.0f}"
        )
    _check_extent(extent, usual, "the median range", where)


def _check_tdoa(tdoa: Tdoas, where: str) -> None:
    """No difference can be longer than the line between its two anchors."""
    some = take(tdoa, slice(None, None, _every(len(tdoa.t))))
    usual = float(np.median(np.abs(some.difference)))
    baseline = float(np.median(np.hypot.reduce(some.position_a - some.position_b, axis=1)))
    if usual > max(10, 3 * baseline):
        raise _wrong_unit(
            where,
            f"the differences look like millimetres or centimetres, not metres: their median is "
            f"{usual:.0f}, between anchors that are {baseline:.3g} apart",
        )
    extent = _distance(some.position_a, _centre(some.position_a))
    large = float(np.quantile(np.abs(some.difference), 0.9))
    _check_extent(extent, large, "a large difference", where)


def _check_extent(extent: float, length: float, name: str, where: str) -> None:
    if extent > max(50, 10 * length):
        raise _wrong_unit(
            where,
            f"the anchors' positions look like millimetres or centimetres, not metres: they are "
            f"{extent:.0f} from their middle, and {name} is {length:.3g}",
        )


def _check_tof(tof: Distances, where: str) -> None:
    if (high := np.quantile(tof.distance, 0.75)) > _FARTHEST_FLOOR:
        raise _wrong_unit(
            where,
            "the distances look like millimetres or centimetres, not metres: "
            f"a quarter of them reach {high:.0f}",
        )


def _check_flow(flow: Flows, where: str) -> None:
    if (usual := np.median(flow.dt)) > _LONGEST_FLOW:
        raise _wrong_unit(
            where, f"dt looks like milliseconds or less, not seconds: its median is {usual:.4g}"
        )


def check_truth(truth: Track, recording: Recording, where: str) -> None:
    """Truth only scores, so a doubt about it need not stop a replay."""
    imu, ranges, tdoa = recording.imu, recording.ranges, recording.tdoa
    if len(truth.t) < _FEWEST:
        return
    if _seconds_apart(truth.t, imu.t, where) > 0:
        warn(f"{where}: the times are not on the IMU's clock: {_spans(truth.t, imu.t)}")
    if len(anchors := tdoa.position_a if tdoa else ranges.position):
        centre = _centre(anchors)
        reach = _distance(anchors, centre) if tdoa else _usual_range(ranges)
        if (away := _distance(truth.position, centre)) > max(50, 10 * reach):
            warn(f"{where}: the truth is {away:.0f} m from the anchors; is it in millimetres?")


def _usual_range(ranges: Ranges) -> float:
    return float(np.median(ranges.range))


def _centre(positions: Floats) -> Floats:
    return np.asarray(np.median(positions[:_MOST], axis=0))


def _distance(positions: Floats, centre: Floats) -> float:
    some = positions[:: _every(len(positions))]
    return float(np.median(np.hypot.reduce(some - centre, axis=1)))


def _seconds_apart(t: Floats, imu_t: Floats, where: str) -> float:
    """The time between a stream and the IMU's, if they do not overlap. Refuses milliseconds."""

    def inside(times: Floats) -> Floats:
        return np.asarray(times[(times >= imu_t[0] - 1) & (times <= imu_t[-1] + 1)])

    as_seconds, as_ms = inside(t), inside(t / 1000)
    fits_as_ms = len(as_ms) > len(t) / 2 and np.ptp(as_ms) > 0.2 * np.ptp(imu_t)
    if fits_as_ms and len(as_seconds) < len(t) / 20 and np.ptp(t) / len(t) > 0.1:
        raise _wrong_unit(
            where, f"the times look like milliseconds, not seconds: {_spans(t, imu_t)}"
        )
    return float(max(t[0] - imu_t[-1], imu_t[0] - t[-1]))


def _spans(t: Floats, imu_t: Floats) -> str:
    return (
        f"they run from {t[0]:.2f} to {t[-1]:.2f}, the IMU's from {imu_t[0]:.2f} to {imu_t[-1]:.2f}"
    )
