"""The simulated quadrotor, its estimator and its anchors, advanced in C."""

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.airframe import Build
from crazyflie_uwb.core.arrays import pointer, records, vector
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.flow_deck import POLL_PERIOD
from crazyflie_uwb.core.steering import Steering


class ClosedLoop:
    """Fill `inputs`, `ranges` and `carriers`, `place` the agent, then `fly`.

    csrc/host/world/closed_loop.h names their fields, and those of `native`. `places` and `heard`
    have a row for each steering step, which comes at the IMU sample `rows`.
    """

    def __init__(self, build: Build, anchors: int, ranges: int, steering_period: int) -> None:
        steps = len(build.imu_errors)
        self.inputs = records("cfuwb_loop_input_t", steps)
        self.inputs["imu_error"] = build.imu_errors
        self.outputs = records("cfuwb_loop_output_t", steps)
        self.ranges = records("cfuwb_loop_range_t", ranges)
        self._deck = build.flow_deck
        self.polls = records("cfuwb_loop_poll_t", self._deck.native.count)
        self.polls["step"] = np.rint(np.arange(len(self.polls)) * POLL_PERIOD * build.imu_rate)
        self.carriers = records("cfuwb_carrier_t", anchors)
        self.rows = np.minimum(np.arange(0, steps, steering_period) + steering_period, steps) - 1
        self.places = np.zeros((len(self.rows), anchors, 3), np.float32)
        self.heard = np.zeros((len(self.rows), anchors), np.bool_)
        self.native = ffi.new(
            "cfuwb_loop_t *",
            {
                "agent": {"mass": build.mass, "drag": build.drag, "floor": build.floor},
                "dt": 1 / build.imu_rate,
                "low_pass": build.low_pass,
                "steering_period": steering_period,
            },
        )

    def place(self, start: ArrayLike, yaw: float, take_off: int | None) -> None:
        """At rest until the step `take_off`, or else hovering."""
        put = lib.cfuwb_quadrotor_hover if take_off is None else lib.cfuwb_quadrotor_place
        put(ffi.addressof(self.native, "agent"), vector(start, "start"), yaw)
        self.native.take_off = -1 if take_off is None else take_off

    def fly(self, estimator: Estimator, steering: Steering | None) -> None:
        loop, count = self.native, len(self.carriers)
        named = np.concatenate([self.ranges["carrier"], self.ranges["partner"]])
        if ((named < 0) | (named >= count)).any():
            raise IndexError("a range is to a carrier that does not exist")
        if steering and len(steering.heard) + len(steering.places) != count:
            raise IndexError("the law is for another number of anchors")
        loop.estimator = estimator._native
        loop.carriers, loop.carrier_count = pointer("cfuwb_carrier_t", self.carriers), count
        loop.ranges, loop.range_count = pointer("cfuwb_loop_range_t", self.ranges), len(self.ranges)
        loop.polls, loop.poll_count = pointer("cfuwb_loop_poll_t", self.polls), len(self.polls)
        loop.deck = self._deck.native
        loop.steering = steering.native if steering else ffi.NULL
        lib.cfuwb_loop_fly(
            loop,
            len(self.inputs),
            pointer("cfuwb_loop_input_t", self.inputs),
            pointer("cfuwb_loop_output_t", self.outputs),
            pointer("cfuwb_vec3_t", self.places),
            pointer("bool", self.heard),
        )
