"""One flight, logged by radio and on the uSD card: each anchor's rate, and each replay's error.

Eight anchors give 400 measurements a second, or with --image what the real driver gets, and the
radio carries 500 packets. The vehicle flies two squares, in real time.
"""

import argparse
import tempfile
import threading
from pathlib import Path

import numpy as np

from crazyflie_uwb import Faults, VirtualWorld, connect, read_recording, record, replay
from crazyflie_uwb.core.variables import LAST_RANGE_GROUPS
from crazyflie_uwb.simulation.scenario import CRAZYFLIE_IMU, Scenario
from crazyflie_uwb.virtual.emulated.trial import CORNERS, USUAL_ROOM

REST, LEG = 4.0, 2.5  # s


class FlightOver(KeyboardInterrupt):
    """Ends the log, as Ctrl-C would."""


def room() -> Scenario:
    ranges = USUAL_ROOM.ranges.model_copy(update={"rate": 400})
    return USUAL_ROOM.model_copy(update={"ranges": ranges, "imu": CRAZYFLIE_IMU})


def fly(world: VirtualWorld, truth: list[tuple[float, ...]]) -> None:
    agent, (x, y, _) = world.agent, world.agent.position
    goals = [(x + east, y + north, 1.0) for east, north in [(0, 0), *CORNERS, *CORNERS]]
    clock = max(agent.value(f"{group}.ms") for group in LAST_RANGE_GROUPS) / 1000 - world.time
    for goal in [None, *goals]:
        end = world.time + (LEG if goal else REST)
        if goal:
            agent.hover_at(goal)
        while world.time < end:
            truth.append((world.time + clock, *agent.position))
            world.wait(0.02)


def compare(image: Path | None, seed: int, folder: Path) -> tuple[float, ...]:
    """The least and the most ranges a second of an anchor by radio, and the two errors."""
    truth: list[tuple[float, ...]] = []
    world = VirtualWorld(
        room(),
        faults=Faults(packet_rate=500),
        seed=seed,
        image=image,
        simulated_time=True,
        agent_only=True,
    )
    with world, connect(world.agent.uri) as vehicle:
        world.wait(2)
        vehicle.parameters.set({"usd.logging": 1})
        vehicle.parameters.set({"kalman.initialYaw": 0, "kalman.resetEstimation": 1})
        pilot = threading.Thread(target=fly, args=(world, truth))

        def go_on(_: object) -> None:
            if pilot.ident is None:
                pilot.start()
            elif not pilot.is_alive():
                raise FlightOver

        record(vehicle, folder / "radio", show=go_on)
        vehicle.parameters.set({"usd.logging": 0})
        while not world.agent.card_log:
            world.wait(0.5)
        (folder / "card").write_bytes(world.agent.card_log)
    rows = np.array(truth)
    flown = rows[np.r_[False, np.diff(rows[:, 0]) > 0] & (rows[:, 0] > rows[0, 0] + REST + LEG)]
    errors = []
    for name in "radio", "card":
        result = replay(folder / name, heading=0)
        axes = result.estimates["position"].T
        at = np.transpose([np.interp(flown[:, 0], result.recording.imu.t, axis) for axis in axes])
        errors.append(float(np.sqrt(np.mean(np.sum((at - flown[:, 1:]) ** 2, axis=1)))))
    ranges = read_recording(folder / "radio").ranges
    rates = np.bincount(ranges.anchor, minlength=8) / np.ptp(ranges.t)
    return rates.min(), rates.max(), *errors


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--image", type=Path, help="a cf2.bin, in place of the imitation")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("seed  ranges a second of an anchor  radio (m)  card (m)  ratio")
    for seed in range(options.seeds):
        with tempfile.TemporaryDirectory() as folder:
            least, most, radio, card = compare(options.image, seed, Path(folder))
        errors = f"{radio:9.3f}  {card:8.3f}  {radio / card:5.2f}"
        print(f"{seed:4}  {least:19.1f} to {most:5.1f}  {errors}", flush=True)


if __name__ == "__main__":
    main()
