"""The log configurations that ship with the package, and which of them make a recording."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.formats.log_config import LogConfig, read_log_config
from crazyflie_uwb.formats.telemetry import (
    FLOW,
    LAST_RANGES,
    LAST_TDOAS,
    RING_FIELDS,
    SHADOW,
    STOCK_TDOAS,
    TOF,
)
from crazyflie_uwb.link.blocks import checked_period, config
from crazyflie_uwb.link.budget import packet_rate, room_in, stretched, too_narrow
from crazyflie_uwb.link.sensors import Sensors
from crazyflie_uwb.link.vehicle import Vehicle

FOLDER = Path(__file__).parent / "log_configs"
LEAST_RECORDING = 50 + 20
"""Packets a second: the IMU at 50 Hz, and 20 for all that measures position."""
_BESIDE_FULL_IMU = 60  # packets a second that must be left, or the IMU is logged at half its rate


def load_config(name_or_file: str) -> LogConfig:
    shipped = {file.stem: file for file in sorted(FOLDER.glob("*.json"))}
    if Path(name_or_file).is_file():
        return read_log_config(name_or_file)
    if name_or_file not in shipped:
        raise CfuwbError(
            f"{name_or_file} is neither a file nor a shipped log configuration"
            + suggest(name_or_file, shipped)
        )
    return load_shipped(name_or_file)


def recording_configs(
    vehicle: Vehicle,
    sensors: Sensors,
    beside: Sequence[LogConfig],
    range_period_ms: int | None = None,
) -> list[LogConfig]:
    """`beside`, and the IMU and every other sensor as often as the vehicle's share then allows."""
    room = room_in(vehicle.share) - packet_rate(beside)
    if room < LEAST_RECORDING:
        needed = LEAST_RECORDING + packet_rate(beside)
        raise too_narrow(vehicle.uri, vehicle.share, needed, "a recording")
    imu = load_shipped("imu")
    if room - packet_rate([imu]) < _BESIDE_FULL_IMU:
        imu = replace(imu, period_ms=2 * imu.period_ms)
    loco = _loco(vehicle, sensors)
    if range_period_ms is not None:
        period = checked_period("the ranges", range_period_ms)
        loco = [[replace(wanted, period_ms=period) for wanted in group] for group in loco]
    downward = [TOF] * sensors.tof + [*FLOW] * sensors.flow
    # The flow sensor is read every 10 ms, and the height every 25 ms.
    groups = [*loco, _known([config("downward", 10 if sensors.flow else 20, downward)], vehicle)]
    return [imu, *stretched(groups, room - packet_rate([imu])), *beside]


def position_config(vehicle: Vehicle) -> LogConfig:
    """The estimate that it flies on, and in the same packet ours, in case that is another."""
    if SHADOW[-1] in vehicle.variables:
        return replace(load_shipped("shadow"), name="position")
    return load_shipped("position")


def loco_configs(
    vehicle: Vehicle, sensors: Sensors, beside: Sequence[LogConfig] = ()
) -> list[LogConfig]:
    """What the Loco deck measures, as often as there is room for `beside` the rest."""
    return stretched(_loco(vehicle, sensors), room_in(vehicle.share) - packet_rate(beside))


def load_shipped(name: str) -> LogConfig:
    return read_log_config(FOLDER / f"{name}.json")


def _loco(vehicle: Vehicle, sensors: Sensors) -> list[list[LogConfig]]:
    groups = _ranges(vehicle) * sensors.ranges, _tdoas(vehicle) * sensors.tdoa
    return [_known(group, vehicle) for group in groups]


def _ranges(vehicle: Vehicle) -> list[LogConfig]:
    if not vehicle.has_module:
        return [load_shipped("ranging-a"), load_shipped("ranging-b")]
    if f"{LAST_RANGES[0]}.n" not in vehicle.variables:  # the first release has only its ring
        return [load_shipped(f"ranges-{place}") for place in range(4)]
    return [
        config(f"ranges-{place}", 20, (f"{group}.{field}" for field in (*RING_FIELDS, "check")))
        for place, group in enumerate(LAST_RANGES)
    ]


def _tdoas(vehicle: Vehicle) -> list[LogConfig]:
    if LAST_TDOAS[0][0] in vehicle.variables:
        return [config(f"tdoa-{number}", 10, names) for number, names in enumerate(LAST_TDOAS)]
    return [config("tdoa-a", 10, STOCK_TDOAS[:4]), config("tdoa-b", 10, STOCK_TDOAS[4:])]


def _known(group: list[LogConfig], vehicle: Vehicle) -> list[LogConfig]:
    """A firmware may be built for fewer anchors, or without a deck's driver."""
    kept = (
        {n: t for n, t in wanted.variables.items() if n in vehicle.variables} for wanted in group
    )
    return [replace(c, variables=known) for c, known in zip(group, kept, strict=True) if known]
