"""The simulated vehicles, their estimators and their anchors, advanced in C."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.airframe import Build
from crazyflie_uwb.core.arrays import Records, pointer, records, vector
from crazyflie_uwb.core.estimator import Estimator
from crazyflie_uwb.core.flow_deck import POLL_PERIOD
from crazyflie_uwb.core.placement import MOST_MOBILE
from crazyflie_uwb.core.steering import Steering

MOST_FIXED: int = lib.CFUWB_MOST_FIXED
RANGE: int = lib.CFUWB_TURN_RANGE
TDOA: int = lib.CFUWB_TURN_TDOA


def radio_turns(count: int) -> Records:
    return records("cfuwb_radio_turn_t", count)


class Flyer:
    """`native` is the cfuwb_flyer_t of csrc/host/world/flyer.h. It fills in `turns` and `polls`."""

    def __init__(self, build: Build, estimator: Estimator, turns: Records, beacons: int) -> None:
        named = np.concatenate([turns["beacon"], turns["partner"]])
        if ((named < 0) | (named >= beacons)).any():
            raise IndexError("a turn is of a beacon that does not exist")
        self.steps, self.turns = len(build.imu_errors), turns.copy()
        self.polls = records("cfuwb_deck_poll_t", build.flow_deck.native.count)
        self.polls["step"] = np.rint(np.arange(len(self.polls)) * POLL_PERIOD * build.imu_rate)
        self._kept = build, estimator
        self._fields = {
            "body": {"mass": build.mass, "drag": build.drag, "floor": build.floor},
            "estimator": estimator._native,
            "imu_errors": pointer("cfuwb_imu_error_t", build.imu_errors),
            "deck": build.flow_deck.native,
            "turns": pointer("cfuwb_radio_turn_t", self.turns),
            "polls": pointer("cfuwb_deck_poll_t", self.polls),
            "signals": ffi.new("cfuwb_signal_t[]", beacons),
            "turn_count": len(self.turns),
            "poll_count": len(self.polls),
            "beacon_count": beacons,
            "dt": 1 / build.imu_rate,
            "low_pass": build.low_pass,
        }
        self.native = ffi.new("cfuwb_flyer_t *", self._fields)

    def place(self, position: ArrayLike, yaw: float = 0.0, hovering: bool = False) -> None:
        put = lib.cfuwb_quadrotor_hover if hovering else lib.cfuwb_quadrotor_place
        put(ffi.addressof(self.native, "body"), vector(position, "position"), yaw)


class ClosedLoop:
    """Fill `inputs`, `beacons`, `carriers` and the settings of `native`, then `fly`.

    csrc/host/world/closed_loop.h names their fields. `anchors` has a row for each steering step,
    which comes at the IMU sample `rows`.
    """

    def __init__(self, agent: Flyer, fixed: int, steering_period: int) -> None:
        steps, count = agent.steps, agent.native.beacon_count
        if fixed > MOST_FIXED or not 0 <= count - fixed <= MOST_MOBILE:
            raise IndexError("too many anchors")
        self.agent = agent
        self.inputs = records("cfuwb_loop_input_t", steps)
        self.outputs = records("cfuwb_loop_output_t", steps)
        self.beacons = records("cfuwb_beacon_t", count)
        self.carriers = records("cfuwb_carrier_t", count - fixed)
        self.rows = np.minimum(np.arange(0, steps, steering_period) + steering_period, steps) - 1
        self.anchors = records("cfuwb_loop_anchor_t", len(self.rows) * count).reshape(-1, count)
        self.native = loop = ffi.new("cfuwb_loop_t *", {"steering_period": steering_period})
        loop.agent, loop.fixed_count, loop.mobile_count = agent.native, fixed, count - fixed

    def fly(self, steering: Steering | None, flyers: Sequence[Flyer] = ()) -> None:
        """With `flyers`, those carry the mobile anchors. Any steps that they have more than the
        agent come first."""
        loop = self.native
        counts = loop.fixed_count, loop.mobile_count
        if steering and (len(steering.heard), len(steering.places)) != counts:
            raise IndexError("the law is for another number of anchors")
        loop.lead_in = max(flyers[0].steps - self.agent.steps, 0) if flyers else 0
        steps = [loop.lead_in + self.agent.steps] * counts[1]
        if flyers and not (steering and [flyer.steps for flyer in flyers] == steps):
            raise IndexError("flyers need a law, and one for each mobile anchor")
        listed = ffi.new("cfuwb_flyer_t *[]", [flyer.native for flyer in flyers])
        loop.flyers = listed if flyers else ffi.NULL
        loop.beacons = pointer("cfuwb_beacon_t", self.beacons)
        loop.carriers = pointer("cfuwb_carrier_t", self.carriers)
        loop.steering = steering.native if steering else ffi.NULL
        lib.cfuwb_loop_fly(
            loop,
            len(self.inputs),
            pointer("cfuwb_loop_input_t", self.inputs),
            pointer("cfuwb_loop_output_t", self.outputs),
            pointer("cfuwb_loop_anchor_t", self.anchors),
        )
