"""How fast a firmware image runs on the emulated board, in simulated seconds a second.

    python tools/bench_board.py cf2.bin

The vehicles hover among eight nodes, with no client. The cases take turns, so that a change in the
computer's pace meets all alike. The speed by the wall clock needs idle cores.
"""

import sys
import time

from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.emulated.trial import USUAL_ROOM, in_mode
from crazyflie_uwb.virtual.faults import Faults

TURN, TURNS = 200, 20  # ms each
SWARM = [(1, 1, 0), (1, -1, 0), (-1, 1, 0)]
# The mode, the vehicles, and the threads. The first is the one that the others are compared with.
CASES = (("twr", 1, 1), ("tdoa3", 1, 1), ("twr", 4, 1), ("twr", 4, 2))


def hovering(image: str, mode: str, vehicles: int, threads: int) -> EmulatedRoom:
    scenario = in_mode(USUAL_ROOM, mode).model_copy(update={"swarm": SWARM[: vehicles - 1]})
    room = EmulatedRoom(scenario, image, None, None, Faults(), seed=0, threads=threads)
    room.start(strict=True)
    for device in room.devices:
        device.set_parameter("kalman.initialYaw", 0)
        device.set_parameter("kalman.resetEstimation", 1)
    room.run(2000)
    for device in room.devices:
        device.fly_to((*device.body.position[:2], 1), 2)
    return room


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    rooms = [hovering(sys.argv[1], *case) for case in CASES]
    slept = [room.devices[0].board.port.slept for room in rooms]
    wall, cpu, seconds = [0.0] * len(rooms), [0.0] * len(rooms), TURN * TURNS / 1000
    for _ in range(TURNS):
        for number, room in enumerate(rooms):
            began, spent = time.perf_counter(), time.process_time()
            room.run(TURN)
            wall[number] += time.perf_counter() - began
            cpu[number] += time.process_time() - spent
    print("mode   vehicles  threads  load  by CPU time  by the wall clock  of the first")
    for number, (mode, vehicles, threads) in enumerate(CASES):
        load = 1 - (rooms[number].devices[0].board.port.slept - slept[number]) / seconds
        speeds = f"{seconds / cpu[number]:11.2f}  {seconds / wall[number]:17.2f}"
        share = wall[0] / wall[number]
        print(f"{mode:6} {vehicles:8} {threads:8}  {load:4.0%}  {speeds}  {share:12.2f}")


if __name__ == "__main__":
    main()
