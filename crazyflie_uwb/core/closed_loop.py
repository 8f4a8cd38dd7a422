"""The simulated quadrotor, its estimator and its anchors, advanced in C."""

from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Records, pointer, records, vector
from crazyflie_uwb.core.estimator import Estimator

NO_RANGE = -1


class ClosedLoop:
    """Fill `inputs` and `carriers`, then `advance`. csrc/host/closed_loop.h names their fields."""

    def __init__(
        self, estimator: Estimator, start: ArrayLike, anchors: int, steps: int, dt: float
    ) -> None:
        self.inputs = records("cfuwb_loop_input_t", steps)
        self.outputs = records("cfuwb_loop_output_t", steps)
        self.carriers = records("cfuwb_carrier_t", anchors)
        self.inputs["carrier"] = NO_RANGE
        self.done = 0
        self._estimator, self._dt = estimator, dt
        self._agent = ffi.new("cfuwb_quadrotor_t *")
        self._carriers = pointer("cfuwb_carrier_t", self.carriers)
        self._inputs = pointer("cfuwb_loop_input_t", self.inputs)
        self._outputs = pointer("cfuwb_loop_output_t", self.outputs)
        lib.cfuwb_quadrotor_hover(self._agent, vector(start, "start"), 0.0)

    def advance(self, steps: int) -> Records:
        """Runs up to `steps` IMU periods, and returns their outputs."""
        first, self.done = self.done, min(self.done + steps, len(self.inputs))
        if self.inputs["carrier"][first : self.done].max(initial=NO_RANGE) >= len(self.carriers):
            raise IndexError("an input ranges to a carrier that does not exist")
        lib.cfuwb_loop_advance(
            self._agent,
            self._estimator._native,
            self._carriers,
            len(self.carriers),
            self._dt,
            self.done - first,
            self._inputs + first,
            self._outputs + first,
        )
        return self.outputs[first : self.done]
