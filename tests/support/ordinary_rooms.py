"""The random rooms of rooms.py in the folder of real data, which uses none of our code."""

import runpy
from dataclasses import replace
from itertools import combinations

import numpy as np

from crazyflie_uwb import accuracy, replay
from crazyflie_uwb.analysis.accuracy import misled_time
from crazyflie_uwb.formats.samples import Imu, Ranges, Recording, Track, take

KINDS = ["box", "floor", "low", "tripods", "ceiling"]
SWAPS = list(combinations(range(6), 2))
SLOW_SEEDS = range(5000, 5040)  # of each kind; the estimator was tuned on others
MOVING = 7  # s, when the take-off is over
SILENT = 14  # s


class Rooms:
    def __init__(self, path):
        self._made = runpy.run_path(str(path))

    def room(self, kind, seed):
        tables = self._made["room"](kind, seed)
        return _recording(tables, tables["ranges"], tables["anchors"][:, 1:])

    def slow(self, kind, seed):
        """With a climb of 2 to 9 s, which for an odd seed starts from furniture of up to 0.8 m."""
        anchors = self._made["room"](kind, seed)["anchors"][:, 1:]
        rng = np.random.default_rng([seed, KINDS.index(kind), 1])
        t = np.arange(0, self._made["SECONDS"], self._made["DT"])
        u = np.clip((t - 4) / rng.uniform(2, 9), 0, 1)[:, None]
        start = *rng.uniform(-0.7, 0.7, 2), 0.03 + rng.uniform(0.2, 0.8) * (seed % 2)
        climb = rng.uniform(0.8, 1.5) + 0.3 * np.sin(0.5 * t)
        path = np.c_[np.sin(0.6 * t), 0.8 * np.sin(0.9 * t), climb]
        position = start + u**3 * (10 - 15 * u + 6 * u * u) * path
        tables = {"imu": np.c_[t, self._made["imu"](t, position, rng)], "truth": np.c_[t, position]}
        return _recording(tables, self._made["ranges"](position, anchors, rng), anchors)

    def swapped(self, pair, seed):
        """Among the six fixed anchors, of which two are said to be in each other's place."""
        tables, six = self._made["room"]("box", seed), self._made["SIX"]
        ranges = self._made["ranges"](tables["truth"][:, 1:], six, np.random.default_rng(seed))
        believed = six.copy()
        believed[list(pair)] = six[list(pair[::-1])]
        return _recording(tables, ranges, believed)

    def sparse(self, rate, seed):
        """A box with this many ranges a second in all, from its anchors in turn."""
        recording = self.room("box", seed)
        ranges, count = recording.ranges, len(np.unique(recording.ranges.anchor))
        turns = np.arange(int(ranges.t[-1] * rate) - 1)
        rows = np.searchsorted(ranges.t, turns / rate) // count * count + turns % count
        return replace(recording, ranges=take(ranges, rows))

    def outage_velocity_error(self, kind, seed):
        """The horizontal RMSE from 5 to 10 s after the last range."""
        recording = self.room(kind, seed)
        heard = replace(recording, ranges=take(recording.ranges, recording.ranges.t < SILENT))
        t, truth = recording.truth.t, recording.truth.position
        error = replay(heard, heading=0).estimates["velocity"] - np.gradient(truth, t, axis=0)
        return np.sqrt(
            np.mean(np.sum(error[(t > SILENT + 5) & (t < SILENT + 10), :2] ** 2, axis=1))
        )


def _recording(tables, ranges, anchors):
    imu, truth, ids = tables["imu"], tables["truth"], ranges[:, 1].astype(int)
    return Recording(
        Imu(imu[:, 0], imu[:, 1:4], imu[:, 4:]),
        Ranges(ranges[:, 0], ids, ranges[:, 2], anchors[ids]),
        Track(truth[:, 0], truth[:, 1:]),
    )


def scored(recording):
    """RMSE, seconds misled, and the valid share from 3 s on, with the heading given."""
    result = replay(recording, heading=0)
    score = accuracy(result)
    valid = result.estimates["valid"][recording.imu.t > 3].mean()
    return score.position_rmse, score.misled_time, valid


def misled_after(recording, start):
    result, truth = replay(recording, heading=0), recording.truth
    later = replace(recording, truth=take(truth, truth.t >= start))
    return misled_time(replace(result, recording=later))
