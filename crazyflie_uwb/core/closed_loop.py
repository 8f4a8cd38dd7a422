"""The simulated quadrotor, its estimator and its anchors, advanced in C."""

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import pointer, records, vector
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.steering import Steering

NO_RANGE = -1


class ClosedLoop:
    """Fill `inputs` and `carriers`, then `fly`. csrc/host/world/closed_loop.h names their fields.

    `places` and `heard` have a row for each steering step, which comes at the IMU sample `rows`.
    """

    def __init__(
        self, anchors: int, steps: int, dt: float, steering_period: int, floor: float
    ) -> None:
        self.inputs = records("cfuwb_loop_input_t", steps)
        self.outputs = records("cfuwb_loop_output_t", steps)
        self.carriers = records("cfuwb_carrier_t", anchors)
        self.inputs["carrier"] = NO_RANGE
        self.rows = np.minimum(np.arange(0, steps, steering_period) + steering_period, steps) - 1
        self.places = np.zeros((len(self.rows), anchors, 3), np.float32)
        self.heard = np.zeros((len(self.rows), anchors), np.bool_)
        self._world = {"dt": dt, "steering_period": steering_period, "floor": floor}

    def fly(
        self, estimator: Estimator, start: ArrayLike, steering: Steering | None, patience: float
    ) -> None:
        count = len(self.carriers)
        if self.inputs["carrier"].max() >= count:
            raise IndexError("an input ranges to a carrier that does not exist")
        if steering and len(steering.heard) + len(steering.places) != count:
            raise IndexError("the law is for another number of anchors")
        loop = ffi.new("cfuwb_loop_t *", self._world | {"patience": patience})
        carriers = pointer("cfuwb_carrier_t", self.carriers)
        loop.estimator, loop.carriers, loop.carrier_count = estimator._native, carriers, count
        loop.steering = steering.native if steering else ffi.NULL
        lib.cfuwb_quadrotor_hover(ffi.addressof(loop, "agent"), vector(start, "start"), 0.0)
        lib.cfuwb_loop_fly(
            loop,
            len(self.inputs),
            pointer("cfuwb_loop_input_t", self.inputs),
            pointer("cfuwb_loop_output_t", self.outputs),
            pointer("cfuwb_vec3_t", self.places),
            pointer("bool", self.heard),
        )
