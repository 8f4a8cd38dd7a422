"""The live law's state and its step, as csrc/host/planning/steering.h describes them."""

import numpy as np

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Records, pointer
from crazyflie_uwb.core.placement import Objective, Space

LAWS: dict[str, int] = {"planner": lib.CFUWB_LAW_PLANNER, "paper": lib.CFUWB_LAW_PAPER}


class Steering:
    """Fill `places`, `sighting` and `heard`; `step`; read `commands`.

    `limits` are the speed, the acceleration and the lag.
    """

    def __init__(
        self,
        law: str,
        gain: float,
        objective: Objective,
        space: Space,
        fixed: Records,
        limits: tuple[float, float, float],
    ) -> None:
        self._objective = objective
        self.heard = np.ones(len(fixed), np.bool_)
        self.places = np.zeros((objective.count, 3), np.float32)
        self.sighting = np.zeros((3, 3), np.float32)  # position, velocity, sd
        self._fixed = pointer("cfuwb_station_t", fixed)
        self._places = pointer("cfuwb_vec3_t", self.places)
        self._sighting = pointer("cfuwb_sighting_t", self.sighting)
        self._heard = pointer("bool", self.heard)
        self.native = native = ffi.new("cfuwb_steering_t *")
        native.law, native.gain, native.limits = LAWS[law], gain, limits
        native.objective, native.space = objective.native[0], space.native[0]
        native.fixed, native.fixed_count = self._fixed, len(fixed)
        self.commands, self.goals = (
            np.frombuffer(ffi.buffer(rows), np.float32).reshape(-1, 3)[: objective.count]
            for rows in (native.commands, native.goals)
        )

    def step(self, valid: bool, dt: float) -> None:
        sighting = self._sighting if valid else ffi.NULL
        lib.cfuwb_steering_step(self.native, self._places, sighting, self._heard, dt)
