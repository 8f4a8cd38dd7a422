"""The body of a virtual Crazyflie with the firmware module in it, advanced in C."""

from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import pointer, vector, vectors
from crazyflie_uwb.core.firmware import Firmware

Triple = tuple[float, float, float]

FREE: int = lib.CFUWB_AXIS_FREE
POSITION: int = lib.CFUWB_AXIS_POSITION
VELOCITY: int = lib.CFUWB_AXIS_VELOCITY


class Command(NamedTuple):
    """cfuwb_command_t of csrc/host/world/airframe.h. The default stops the motors."""

    horizontal: int = FREE
    vertical: int = FREE
    turning: int = FREE
    body_frame: bool = False
    position: Triple = (0, 0, 0)
    velocity: Triple = (0, 0, 0)
    acceleration: Triple = (0, 0, 0)
    roll: float = 0
    pitch: float = 0
    yaw: float = 0
    yaw_rate: float = 0
    thrust: float = 0

    @property
    def runs_motors(self) -> bool:
        return self.vertical != FREE or self.thrust > 0


class Airframe:
    """`native` is the cfuwb_airframe_t. The IMU's errors are rows of three, `rate` a second."""

    def __init__(
        self, floor: float, accel_errors: ArrayLike, gyro_errors: ArrayLike, rate: float
    ) -> None:
        self.native = ffi.new("cfuwb_airframe_t *", {"floor": floor})
        self.firmware = Firmware(ffi.addressof(self.native, "firmware"))
        self._rows = [
            pointer("cfuwb_vec3_t", vectors(errors, "IMU errors"))
            for errors in (accel_errors, gyro_errors)
        ]
        count = min(map(len, self._rows))
        if not count:
            raise IndexError("the IMU needs at least one row of errors")
        self._errors = ffi.new("cfuwb_imu_errors_t *", [*self._rows, count, rate])

    def boot(self, clock: int) -> None:
        lib.cfuwb_firmware_boot(self.firmware.native)
        self.native.clock, self.native.command = clock, Command()

    def place(self, position: ArrayLike, yaw: float = 0.0) -> None:
        lib.cfuwb_airframe_place(self.native, vector(position, "position"), yaw)

    def advance(self, milliseconds: int) -> None:
        lib.cfuwb_airframe_advance(self.native, self._errors, milliseconds)

    @property
    def position(self) -> Triple:
        return triple(self.native.body.position)

    @property
    def attitude(self) -> tuple[float, float, float, float]:
        q = self.native.body.attitude
        return q.w, q.x, q.y, q.z


def triple(v: Any) -> Triple:
    return v.x, v.y, v.z
