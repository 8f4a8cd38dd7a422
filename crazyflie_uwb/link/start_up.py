"""Whether an image suits a vehicle, and whether it starts there."""

import time

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link.connection import LinkError
from crazyflie_uwb.link.image import DEVICES, devices_of
from crazyflie_uwb.link.vehicle import Vehicle, connect

# The radio comes on after the self-test, or 3 s after a start that never gets that far.
BOOT_TIME = 8.0  # s
_LINES_SHOWN = 6


class StartError(CfuwbError):
    """The image is whole, but does not run. `console` is None if the vehicle is silent."""

    def __init__(self, message: str, console: list[str] | None = None) -> None:
        super().__init__(message)
        self.console = console


def refuse_other_platform(image: bytes, vehicle: Vehicle) -> None:
    """On another board the firmware halts before it says a word."""
    meant = devices_of(image)
    if meant and (found := vehicle.device_name()) in DEVICES and found not in meant:
        raise CfuwbError(
            f"nothing was written: the image is for the {' or '.join(meant)}, and {vehicle.uri} is "
            f"a {found}; build it for that platform"
        )


def await_self_test(uri: str, printed: list[str]) -> None:
    """`printed` is what an earlier connection has taken of the console."""
    deadline = time.monotonic() + BOOT_TIME
    while True:
        try:
            with connect(uri) as vehicle:
                return _read_self_test(vehicle, printed, deadline)
        except LinkError:
            if time.monotonic() > deadline:
                raise StartError(
                    f"the image is written, but {uri} does not answer; it may be for another "
                    "platform, or halt at its start"
                ) from None
            time.sleep(0.2)


def _read_self_test(vehicle: Vehicle, printed: list[str], deadline: float) -> None:
    """The flag is also 0 while the test still runs."""
    while vehicle.parameters.lookup("system.selftestPassed") == 0:
        console = printed + vehicle.connection.console
        if complaints(console) or time.monotonic() > deadline:
            said = " | ".join(complaints(console) or console[-_LINES_SHOWN:]) or "nothing"
            raise StartError(
                f"the image is written, but {vehicle.uri} fails its self-test, and will not fly. "
                f"Its console says: {said}",
                console,
            )
        time.sleep(0.2)


def complaints(console: list[str]) -> list[str]:
    words = ("fail", "assert", "error", "watchdog")
    return [line for line in console if any(w in line.lower() for w in words)][-_LINES_SHOWN:]
