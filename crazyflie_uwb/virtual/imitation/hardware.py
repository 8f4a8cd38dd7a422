"""What a virtual vehicle is made of, and keeps through a reboot."""

import random
from dataclasses import dataclass, field

from crazyflie_uwb.core.airframe import Airframe
from crazyflie_uwb.formats.card_config import CardConfig
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.imitation.loco import LocoDeck
from crazyflie_uwb.virtual.imitation.memories import Eeprom


@dataclass(frozen=True)
class Options:
    stock: bool
    auto_arm: bool
    card: CardConfig | None


@dataclass
class Hardware:
    options: Options
    airframe: Airframe
    deck: LocoDeck
    faults: Faults
    rng: random.Random
    battery: float = 4.1  # V
    stored: dict[str, float] = field(default_factory=dict)
    eeprom: Eeprom = field(default_factory=Eeprom)
