"""The log configurations that ship with the package, and which of them make a recording."""

from dataclasses import replace
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError, suggest
from crazyflie_uwb.formats.log_config import LogConfig, read_log_config
from crazyflie_uwb.formats.telemetry import RING
from crazyflie_uwb.link.vehicle import Vehicle

FOLDER = Path(__file__).parent / "log_configs"
MODULE_RANGES = tuple(f"ranges-{place}" for place in range(len(RING)))
STOCK_RANGES = ("ranging-a", "ranging-b")


def load_config(name_or_file: str) -> LogConfig:
    shipped = {file.stem: file for file in sorted(FOLDER.glob("*.json"))}
    if Path(name_or_file).is_file():
        return read_log_config(name_or_file)
    if name_or_file not in shipped:
        raise CfuwbError(
            f"{name_or_file} is neither a file nor a shipped log configuration"
            + suggest(name_or_file, shipped)
        )
    return read_log_config(shipped[name_or_file])


def recording_configs(vehicle: Vehicle, range_period_ms: int | None = None) -> list[LogConfig]:
    """The IMU, the ranges and the vehicle's own position: 310 packets a second by default."""
    ranges = MODULE_RANGES if vehicle.has_module else STOCK_RANGES
    configs = [read_log_config(FOLDER / "imu.json")]
    for name in (*ranges, "position"):
        config = read_log_config(FOLDER / f"{name}.json")
        if range_period_ms is not None and name in ranges:
            config = replace(config, period_ms=range_period_ms)
        # A firmware may be built for fewer anchors, or without the deck.
        if known := {n: kind for n, kind in config.variables.items() if n in vehicle.variables}:
            configs.append(replace(config, variables=known))
    return configs
