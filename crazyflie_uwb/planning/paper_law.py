"""The paper's law: each mobile anchor flies up the gradient of det(AᵀA)."""

from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.geometry import gradient, velocity_command


@dataclass(frozen=True)
class PaperLaw:
    gain: float = 1.0
    max_speed: float = 0.5

    def commands(self, agent: Floats, fixed: Floats, mobile: Floats) -> Floats:
        """A velocity for each row of `mobile`."""
        slopes = gradient(agent, np.concatenate([mobile, fixed]))[: len(mobile)]
        return np.array([velocity_command(slope, self.gain, self.max_speed) for slope in slopes])
