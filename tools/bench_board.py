"""How fast a firmware image runs on the emulated board, in simulated seconds a second of one core.

    python tools/bench_board.py cf2.bin [OTHER.bin ...]

The vehicles hover among eight nodes, with no client. Times are CPU time.
"""

import statistics
import sys
import time
from pathlib import Path

from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.emulated.trial import USUAL_ROOM, in_mode
from crazyflie_uwb.virtual.faults import Faults

SECONDS, ROUNDS = 2, 4
SWARM = [(1, 1, 0), (1, -1, 0), (-1, 1, 0)]
CASES = (("cf21", "twr", 1), ("cf20", "twr", 1), ("cf21", "tdoa3", 1), ("cf21", "twr", 2))


def measure(image: str, platform: str, mode: str, vehicles: int) -> tuple[float, float, float]:
    """The median speed, the agent's measurements in a second, and its processor's load."""
    scenario = in_mode(USUAL_ROOM, mode).model_copy(update={"swarm": SWARM[: vehicles - 1]})
    room = EmulatedRoom(scenario, image, platform, None, Faults(), seed=0)
    room.start(strict=True)
    for device in room.devices:
        device.set_parameter("kalman.initialYaw", 0)
        device.set_parameter("kalman.resetEstimation", 1)
    room.run(2000)
    for device in room.devices:
        device.fly_to((*device.body.position[:2], 1), 2)
    board, spent = room.devices[0].board, []
    heard, slept = board.deck.frames_received, board.port.slept
    for _ in range(ROUNDS):
        before = time.thread_time()
        room.run(1000 * SECONDS)
        spent.append(time.thread_time() - before)
    frames = (board.deck.frames_received - heard) / (SECONDS * ROUNDS)
    load = 1 - (board.port.slept - slept) / (SECONDS * ROUNDS)
    # A two-way range takes two frames from the node.
    return SECONDS / statistics.median(spent), frames / (2 if mode == "twr" else 1), load


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print("image           platform  mode   vehicles  measurements/s  load  speed")
    for image in sys.argv[1:]:
        for platform, mode, vehicles in CASES:
            speed, rate, load = measure(image, platform, mode, vehicles)
            case = f"{Path(image).name:15} {platform:9} {mode:6} {vehicles:8}"
            print(f"{case}  {rate:14.0f}  {load:4.0%}  {speed:5.2f}", flush=True)


if __name__ == "__main__":
    main()
