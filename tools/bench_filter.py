"""The filter's speed on one core, against real time and against the NumPy oracle of the tests.

The IMU runs at 500 Hz and ranges come at 80 Hz. Times are CPU time, the best of five runs.
"""

import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from crazyflie_uwb import Ekf, Estimator

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from support.motion import Motion, quaternion, sway
from support.oracle import Oracle

IMU_RATE, RANGE_RATE = 500, 80


def flight(seconds: float) -> tuple[Motion, np.ndarray]:
    """And the rows at which a range is taken."""
    motion = sway(np.arange(0, seconds, 1 / IMU_RATE)).noisy(np.random.default_rng(0))
    return motion, np.arange(0, len(motion.t), IMU_RATE / RANGE_RATE).astype(int)


def in_c(profile: str, motion: Motion, rows: np.ndarray) -> None:
    imu = motion.t, motion.accel, motion.gyro
    ranges = motion.t[rows], motion.anchor[rows], motion.distance[rows]
    estimates, _ = Estimator(profile).run(*imu, *ranges)
    if np.linalg.norm(estimates["position"][-1] - motion.position[-1]) > 0.5:
        sys.exit(f"profile {profile} did not follow the flight, so its speed means nothing")


def stepped(start: Callable[[Motion], Ekf | Oracle], motion: Motion, rows: np.ndarray) -> None:
    ekf, ranged = start(motion), set(rows.tolist())
    for k in range(1, len(motion.t)):
        ekf.predict(motion.accel[k], motion.gyro[k], 1 / IMU_RATE)
        if k in ranged:
            ekf.update(motion.anchor[k], motion.distance[k])


def ekf_on(motion: Motion) -> Ekf:
    return Ekf(motion.position[0], motion.velocity[0], quaternion(motion.attitude[0]))


def oracle_on(motion: Motion) -> Oracle:
    state = motion.position[0], motion.velocity[0], motion.attitude[0].as_matrix()
    return Oracle(*state, 0.01 * np.eye(9), accel_noise=0.5, gyro_noise=0.1, range_noise=0.1)


def times_real_time(run: Callable[[Motion, np.ndarray], None], seconds: float) -> float:
    whole = partial(run, *flight(seconds))
    return seconds / min(timeit.repeat(whole, timer=time.process_time, number=1, repeat=5))


def main() -> None:
    speeds = {
        "`Estimator.run`, profile `paper`": times_real_time(partial(in_c, "paper"), 600),
        "`Estimator.run`, profile `default`": times_real_time(partial(in_c, "default"), 600),
        "`Ekf`, stepped from Python": times_real_time(partial(stepped, ekf_on), 20),
        "NumPy oracle": times_real_time(partial(stepped, oracle_on), 10),
    }
    print("| Filter | Times real time | Times the oracle |\n|---|---|---|")
    for name, speed in speeds.items():
        print(f"| {name} | {speed:,.0f} | {speed / speeds['NumPy oracle']:,.0f} |")


if __name__ == "__main__":
    main()
