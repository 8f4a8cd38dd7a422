"""What can be made to go wrong with a virtual vehicle."""

import math
from dataclasses import dataclass, field

from crazyflie_uwb.errors import CfuwbError, suggest

MOCAP_FAULTS = ("nan", "jump", "freeze", "silent")
_MOST = {"loss": 1, "card_loss": 1, "latency": 10, "packet_rate": 100_000, "storage_delay": 10}
_MOST |= {"gusts": 20, "weak_motor": 1, "shaking": 50, "battery_drain": 10}
STRONGEST_WIND = 50  # m/s


@dataclass(slots=True)
class Faults:
    """Any field may be changed while the vehicle runs."""

    loss: float = 0.0  # share of packets, in each direction
    latency: float = 0.0  # s, in each direction
    packet_rate: float = 0.0  # a second each way, that its radio carries in all; 0 for no limit
    silent: bool = False
    lost_flash_chunks: set[int] = field(default_factory=set)  # load-buffer packets, from 0
    bad_flash_page: int | None = None  # counted from the image's start; never programs right
    mocap: str | None = None
    no_deck: bool = False
    no_ranges: bool = False
    dead_anchors: set[int] = field(default_factory=set)
    card_loss: float = 0.0  # share of uSD events
    storage_delay: float = 0.0  # s more for each request that reads or writes the EEPROM
    failed_self_test: bool = False  # from the next boot on
    wind: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m/s
    gusts: float = 0.0  # m/s, the wind's deviation on each axis
    weak_motor: float = 0.0  # share of its thrust that M1 lacks
    shaking: float = 0.0  # m/s² that the sideways accelerometers read off, on average, in a hover
    battery_drain: float = 0.0  # V a second in a hover; a real battery loses about 0.002

    def __post_init__(self) -> None:
        for name, most in _MOST.items():
            if not 0 <= (value := getattr(self, name)) <= most:
                raise CfuwbError(f"{name} must be from 0 to {most}, not {value:g}")
        if len(self.wind) != 3 or not math.hypot(*self.wind) <= STRONGEST_WIND:
            raise CfuwbError(f"wind must be x, y, z, up to {STRONGEST_WIND} m/s, not {self.wind}")
        if self.mocap not in (None, *MOCAP_FAULTS):
            near = suggest(str(self.mocap), MOCAP_FAULTS)
            raise CfuwbError(f"{self.mocap!r} is no fault of motion capture{near}")
