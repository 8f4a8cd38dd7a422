"""The live law's state and its step, as csrc/host/planning/steering.h describes them."""

from enum import IntEnum

import numpy as np

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Records, dtype_of, pointer
from crazyflie_uwb.core.placement import Objective, Space

LAWS: dict[str, int] = {"planner": lib.CFUWB_LAW_PLANNER, "paper": lib.CFUWB_LAW_PAPER}


class Phase(IntEnum):
    """What a mobile anchor is doing. Its motors are off while it is standing or perched."""

    FLYING = lib.CFUWB_PHASE_FLYING
    STANDING = lib.CFUWB_PHASE_STANDING
    LIFTING = lib.CFUWB_PHASE_LIFTING
    LANDING = lib.CFUWB_PHASE_LANDING
    PERCHED = lib.CFUWB_PHASE_PERCHED


class Hindrance(IntEnum):
    """Why a mobile anchor does not leave its place, or has come down early."""

    NONE = lib.CFUWB_HINDRANCE_NONE
    NO_GAIN = lib.CFUWB_HINDRANCE_NO_GAIN
    NO_WAY = lib.CFUWB_HINDRANCE_NO_WAY
    CROWDED = lib.CFUWB_HINDRANCE_CROWDED
    UNSURE = lib.CFUWB_HINDRANCE_UNSURE


class Steering:
    """Fill `places`, `sighting`, `heard` and `posts`; `step`; read `commands`.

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
        posts = np.frombuffer(ffi.buffer(native.posts), dtype_of("cfuwb_post_t"))
        self.posts = posts[: objective.count]

    def step(self, valid: bool, dt: float) -> None:
        sighting = self._sighting if valid else ffi.NULL
        lib.cfuwb_steering_step(self.native, self._places, sighting, self._heard, dt)
