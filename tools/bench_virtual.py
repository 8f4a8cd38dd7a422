"""The share of one core that virtual vehicles take to hover in real time.

Without logging, and with four full blocks at 100 Hz from each. Times are CPU time.
"""

import socket
import struct
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from support.virtual import start_world

SECONDS = 10
SIX_FLOATS = b"".join(struct.pack("<BH", 7, index) for index in range(6))


def measure(mobile: int, blocks: int) -> tuple[float, float]:
    """CPU seconds and simulated seconds, for each second of the wall clock."""
    with start_world(mobile=mobile) as world, socket.socket(type=socket.SOCK_DGRAM) as udp:
        world.wait(2)
        for vehicle in world.vehicles:
            vehicle.hover_at((*vehicle.position[:2], 1))
            address = "127.0.0.1", int(vehicle.uri.rsplit(":", 1)[1])
            for number in range(blocks):
                udp.sendto(bytes([0x51, 6, number]) + SIX_FLOATS, address)
                udp.sendto(bytes([0x51, 3, number, 1]), address)
        wall, cpu, simulated = time.monotonic(), time.process_time(), world.time
        world.wait(SECONDS)
        wall = time.monotonic() - wall
        return (time.process_time() - cpu) / wall, (world.time - simulated) / wall


def main() -> None:
    print("vehicles  log packets/s  share of a core  speed")
    for mobile, blocks in ((1, 0), (3, 0), (3, 4)):
        share, speed = measure(mobile, blocks)
        print(f"{mobile + 1:8}  {100 * blocks * (mobile + 1):13}  {share:15.0%}  {speed:5.3f}")


if __name__ == "__main__":
    main()
