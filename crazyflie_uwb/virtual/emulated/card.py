"""The config.txt on an emulated vehicle's uSD card, unless the user gives one."""

from crazyflie_uwb.formats.card_config import FIXED_FREQUENCY
from crazyflie_uwb.link.image import holds_module
from crazyflie_uwb.virtual.card_config import MODULE_CONFIG, STOCK_CONFIG

_VERSION, _BUFFER_SIZE, _SYNCHRONOUS = 1, 4096, 1


def default_config(image: bytes) -> str:
    """The imitation's: it logs once `usd.logging` is set."""
    config = MODULE_CONFIG if holds_module(image) else STOCK_CONFIG
    lines: list[object] = [_VERSION, _BUFFER_SIZE, "log", int(config.at_start)]
    for event, variables in config.events.items():
        pace = [config.frequency, _SYNCHRONOUS] if event == FIXED_FREQUENCY else []
        lines += [f"on:{event}", *pace, *variables]
    return "".join(f"{line}\n" for line in lines)
