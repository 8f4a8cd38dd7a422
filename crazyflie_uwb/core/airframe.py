"""The body of a simulated Crazyflie, bare or with the firmware module in it, advanced in C."""

from enum import IntEnum
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Records, pointer, vector
from crazyflie_uwb.core.firmware import Deck, Firmware
from crazyflie_uwb.core.flow_deck import FlowDeck

Triple = tuple[float, float, float]


class Passage(IntEnum):
    """What the supervisor lets through to the controller."""

    NOTHING = lib.CFUWB_PASS_NOTHING
    HEIGHT = lib.CFUWB_PASS_HEIGHT
    ALL = lib.CFUWB_PASS_ALL


class Build(NamedTuple):
    """What makes one vehicle. `imu_errors` are cfuwb_imu_error_t, `imu_rate` a second."""

    mass: float
    drag: float
    floor: float
    imu_errors: Records
    imu_rate: float
    low_pass: bool
    flow_deck: FlowDeck


class Body:
    """`body` is the cfuwb_quadrotor_t, which may lie in a larger struct, and `imu` its IMU."""

    def __init__(self, build: Build, body: Any = None) -> None:
        if not len(build.imu_errors):
            raise IndexError("the IMU needs at least one row of errors")
        self.body = body or ffi.new("cfuwb_quadrotor_t *")
        self.body.mass, self.body.drag, self.body.floor = build.mass, build.drag, build.floor
        self._errors = pointer("cfuwb_imu_error_t", build.imu_errors)
        self.imu = ffi.new("cfuwb_imu_t *", [self._errors, len(self._errors), build.imu_rate])
        self.flow_deck = build.flow_deck

    def place(self, position: ArrayLike, yaw: float = 0.0) -> None:
        lib.cfuwb_quadrotor_place(self.body, vector(position, "position"), yaw)

    @property
    def position(self) -> Triple:
        return triple(self.body.position)

    @property
    def lowness(self) -> float:
        """How much the floor disturbs its antenna, from 0 to 1."""
        return float(lib.cfuwb_quadrotor_lowness(self.body))

    @property
    def attitude(self) -> tuple[float, float, float, float]:
        q = self.body.attitude
        return q.w, q.x, q.y, q.z


class Airframe(Body):
    """A body that the stock PID flies on our module. `native` is the cfuwb_airframe_t."""

    def __init__(self, build: Build) -> None:
        self.native = ffi.new(
            "cfuwb_airframe_t *", {"low_pass": build.low_pass, "floor": build.floor}
        )
        super().__init__(build, ffi.addressof(self.native, "body"))
        self.firmware = Firmware(ffi.addressof(self.native, "firmware"))

    def boot(self, clock: int, decks: Deck) -> None:
        lib.cfuwb_airframe_boot(self.native, clock, decks)

    def advance(self, milliseconds: int) -> None:
        lib.cfuwb_airframe_advance(self.native, self.imu, self.flow_deck.native, milliseconds)


def triple(v: Any) -> Triple:
    return v.x, v.y, v.z
