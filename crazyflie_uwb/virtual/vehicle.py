"""One virtual Crazyflie, as a test or a script sees and handles it from any thread."""

import threading
from collections import deque
from collections.abc import Sequence

from numpy.typing import ArrayLike

from crazyflie_uwb.core.airframe import Triple, triple
from crazyflie_uwb.core.arrays import vector
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.crtp import MOST_DATA, flyable
from crazyflie_uwb.virtual.device import Device, Info
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.history import Received
from crazyflie_uwb.virtual.poses import pose_packet, position_packet

CLIMB_TIME, LONGEST_MOVE = 2.0, 3600.0  # s, of `hover_at`
_LARGEST_FLOAT = 3.4e38


def _place(position: Triple) -> Triple:
    x, y, z = vector(position, "position")
    if not flyable((x, y, z)):
        raise CfuwbError(f"{position} is no place for a vehicle")
    return x, y, z


def _sendable(values: ArrayLike, name: str, size: int = 3) -> Sequence[float]:
    numbers = vector(values, name, size)
    if any(abs(number) > _LARGEST_FLOAT for number in numbers):
        raise CfuwbError(f"{name} {numbers} does not fit a packet's single precision")
    return numbers


class VirtualVehicle:
    """Position, velocity and attitude are the truth. The estimate is among the log variables."""

    def __init__(self, device: Device, lock: threading.RLock) -> None:
        self.uri = ""
        self._device, self._lock = device, lock
        self._airframe, self._body = device.body, device.body.body

    @property
    def faults(self) -> Faults:
        return self._device.faults

    @property
    def position(self) -> Triple:
        with self._lock:
            return self._airframe.position

    @property
    def velocity(self) -> Triple:
        with self._lock:
            return triple(self._body.velocity)

    @property
    def attitude(self) -> tuple[float, float, float, float]:
        with self._lock:
            return self._airframe.attitude

    @property
    def on_floor(self) -> bool:
        return bool(self._body.on_floor)

    @property
    def impact(self) -> float:
        """The hardest touchdown so far, in m/s."""
        return float(self._body.impact)

    @property
    def armed(self) -> bool:
        return Info.ARMED in self._device.info

    @property
    def flying(self) -> bool:
        """As the supervisor sees it: until two seconds after the last thrust."""
        return Info.FLYING in self._device.info

    @property
    def locked(self) -> bool:
        return Info.LOCKED in self._device.info

    @property
    def battery(self) -> float:
        return self._device.battery

    @battery.setter
    def battery(self, volts: float) -> None:
        self._device.battery = volts

    @property
    def setpoints(self) -> list[Received]:
        return self._copy(self._device.history.setpoints)

    @property
    def external(self) -> list[Received]:
        return self._copy(self._device.history.external)

    @property
    def app_packets(self) -> list[Received]:
        return self._copy(self._device.history.app_packets)

    def _copy(self, packets: deque[Received]) -> list[Received]:
        with self._lock:
            return list(packets)

    @property
    def packets_received(self) -> int:
        return self._device.packets_received

    @property
    def asserts(self) -> int:
        """How often the firmware has failed an assert and restarted, as when a queue overflows."""
        return self._device.asserts

    @property
    def failures(self) -> list[str]:
        """What has stopped or reset the firmware so far."""
        return self._device.failures.copy()

    @property
    def parameter_writes(self) -> int:
        return self._device.history.parameter_writes

    @property
    def stored(self) -> dict[str, float]:
        with self._lock:
            return self._device.stored

    @property
    def in_bootloader(self) -> bool:
        return self._device.in_bootloader

    @property
    def flash(self) -> bytes:
        """From the firmware's first page on."""
        return self._device.bootloader.image

    @property
    def card_log(self) -> bytes:
        """The last uSD file that was closed."""
        with self._lock:
            return self._device.card_log

    @property
    def console(self) -> str:
        """What the firmware has printed since it last started."""
        return self._device.console

    def value(self, name: str) -> float:
        """Of a log variable."""
        with self._lock:
            return self._device.value(name)

    def parameter(self, name: str) -> float:
        with self._lock:
            return self._device.parameter(name)

    def set_parameter(self, name: str, value: float) -> None:
        with self._lock:
            self._device.set_parameter(name, value)

    def reboot(self) -> None:
        with self._lock:
            self._device.boot()

    def move_to(self, position: Triple, yaw: float = 0.0) -> None:
        """Puts it there at once, and holds it until `release`."""
        with self._lock:
            self._airframe.place(_place(position), yaw)
            self._body.held = True

    def release(self) -> None:
        self._body.held = False

    def hover_at(self, position: Triple, seconds: float = CLIMB_TIME) -> None:
        """Arms it and sends it there on its own high-level commander, with no link."""
        if not 0 < seconds <= LONGEST_MOVE:
            raise CfuwbError(f"a move takes over 0 and up to {LONGEST_MOVE:g} s, not {seconds}")
        with self._lock:
            place = _place(position)
            if not (self._device.running and self._device.fly_to(place, seconds)):
                raise CfuwbError(f"{self.uri} cannot be armed; reboot it")

    def send_position(self, position: ArrayLike) -> None:
        """As motion capture would. The caller adds whatever error it is to have."""
        self.send(position_packet(_sendable(position, "position")))

    def send_pose(self, position: ArrayLike, attitude: ArrayLike) -> None:
        """The same, with a quaternion w, x, y, z."""
        self.send(pose_packet(_sendable(position, "position"), _sendable(attitude, "attitude", 4)))

    def send(self, packet: bytes) -> None:
        """Hands the firmware a CRTP packet, header first, past the link and its faults."""
        if not 0 < len(packet) <= 1 + MOST_DATA:
            raise CfuwbError(f"a CRTP packet has 1 to {1 + MOST_DATA} bytes, not {len(packet)}")
        with self._lock:
            self._device.inject(packet)
