"""The last log on a vehicle's uSD card."""

import time

from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.link.memory import USD_FILE, Memory, find_memory
from crazyflie_uwb.link.vehicle import Vehicle


def last_log(vehicle: Vehicle) -> Memory:
    """Stops the card's logging, as the firmware serves only a closed file."""
    memory = find_memory(vehicle.connection, USD_FILE)
    if memory is None:
        raise CfuwbError(f"{vehicle.uri} has no uSD deck; mount one, and restart the vehicle")
    if vehicle.parameters.lookup("usd.logging"):
        warn("the card was still logging; that has been stopped, to close the file")
        vehicle.parameters.set({"usd.logging": 0})
        memory = None
    # Closing takes the card a while, during which the size is 0.
    deadline = time.monotonic() + 2.0
    while not (memory and memory.size) and time.monotonic() < deadline:
        time.sleep(0.1)
        memory = find_memory(vehicle.connection, USD_FILE)
    if not (memory and memory.size):
        raise CfuwbError(
            f"{vehicle.uri} has logged nothing to its card since it started; put a config.txt on "
            "the card and set usd.logging=1, or take an older log off with a card reader"
        )
    return memory
