"""What is on a virtual card until its user writes another config.txt."""

from crazyflie_uwb.core.firmware import EVENTS
from crazyflie_uwb.formats.card_config import FIXED_FREQUENCY, CardConfig

MODULE_CONFIG = CardConfig({name: [] for name in EVENTS})
STOCK_CONFIG = CardConfig(
    {
        "estAcceleration": ["acc.x", "acc.y", "acc.z"],
        "estGyroscope": ["gyro.x", "gyro.y", "gyro.z"],
        "estDistance": [],
        "estTDOA": [],
        "estTOF": ["range.zrange"],
        "estFlow": ["motion.deltaX", "motion.deltaY"],
        FIXED_FREQUENCY: [f"stateEstimate.{axis}" for axis in "xyz"],
    },
    frequency=50,
)
