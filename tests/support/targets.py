"""What one tuning of the estimator must reach in replay, stated once for tests and tools."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from support import flights
from support.flights import FLIGHTS, HARD_ON_TDOA, HARD_WITH_FLOW, TDOA_FLIGHTS, figures
from support.ordinary_rooms import KINDS, SLOW_SEEDS, Rooms, scored

from crazyflie_uwb import Recording, read_recording, replay

RAISED_BY = 0.75  # m
RELATIONS = {"≤": operator.le, "<": operator.lt, "≥": operator.ge}

_read, _rooms = cache(read_recording), cache(Rooms)


def room(path, kind, seed, slow):
    return (_rooms(path).slow if slow else _rooms(path).room)(kind, seed)


class Replays:
    """Scores the recordings in a folder of real data, each of them once."""

    def __init__(self, data: Path, make_room: Callable[..., Recording] = room) -> None:
        self._data, self._room = data, make_room
        self.flight, self.mishap, self.rooms = map(cache, (self._flight, self._mishap, self._rooms))

    def _flight(self, name, floor=0.0, without=()):
        recording = _read(
            self._data / ("hard-flights" if name in flights.HARD else "flights") / name
        )
        result = replay(flights.raised(recording, floor), without=without)
        return figures(result, floor + flights.AIRBORNE if name.startswith("util-04") else -np.inf)

    def _mishap(self, name):
        return figures(replay(_read(self._data / "mishaps" / name)))

    def _rooms(self, kinds, seeds, slow):
        """Their mean RMSE, how many mislead for over 0.5 s, and the valid share."""
        if len(kinds) > 1:
            rmse, misled, valid = np.transpose([self.rooms((k,), seeds, slow) for k in kinds])
            return rmse.mean(), misled.sum(), valid.mean()
        made = (self._room(self._data / "rooms.py", kinds[0], seed, slow) for seed in seeds)
        rmse, misled, valid = np.transpose([scored(each) for each in made])
        return rmse.mean(), np.sum(misled > 0.5), valid.mean()

    def slow_rooms(self, *kinds: str) -> tuple[float, int, float]:
        return self.rooms(kinds or tuple(KINDS), SLOW_SEEDS, True)

    def plain_rooms(self, *kinds):
        return self.rooms(kinds or tuple(KINDS), range(40), False)

    def each(self, figure, names, without=()):
        return [getattr(self.flight(name, 0.0, without), figure) for name in names]


@dataclass(frozen=True)
class Target:
    name: str
    relation: str
    bound: float
    measure: Callable[[Replays], float]

    def is_met_by(self, figure: float) -> bool:
        return RELATIONS[self.relation](figure, self.bound)


def _over(name, combine, figure, names, bound, relation="≤", without=()):
    return Target(name, relation, bound, lambda r: combine(r.each(figure, names, without)))


def _mishap(name, figure, bound):
    relation, label = "<" if bound else "≤", f"{name}: {figure.replace('_', ' ')}"
    return Target(label, relation, bound, lambda r: getattr(r.mishap(name), figure))


def _raised(name):
    def change(replays):
        return abs(replays.flight(name, RAISED_BY).rmse - replays.each("rmse", [name])[0])

    return Target(f"{name} raised: change of rmse", "≤", 0.1, change)


def _cost_of_the_raised_frame(replays):
    return replays.mishap("tdoa-raised-frame").rmse - replays.mishap("short-flight").rmse


def _sd_over_rmse(replays):
    return np.divide(replays.each("median_sd", FLIGHTS), replays.each("rmse", FLIGHTS)).max()


_HARD_UTIL = HARD_WITH_FLOW + HARD_ON_TDOA
HARD = [
    _over("hard UTIL: drops of valid", sum, "drops", _HARD_UTIL, 2),
    _over("hard UTIL: worst valid error", max, "worst_valid", _HARD_UTIL, 1),
    _over("hard with flow: worst rmse", max, "rmse", HARD_WITH_FLOW, 0.17),
    _over("hard with flow: worst rmse in z", max, "height_rmse", HARD_WITH_FLOW, 0.07),
    _over("all UTIL with flow: median rmse", np.median, "rmse", flights.UTIL_WITH_FLOW, 0.135),
    _over("hard on TDoA: mean rmse", np.mean, "rmse", HARD_ON_TDOA, 0.18),
]
RAISED = [_raised(name) for name in flights.WITH_ANCHORS]
MISHAPS = [
    _mishap("table-ceiling", "misled", 0),
    _mishap("table-floor-anchors-tof", "misled", 0),
    _mishap("guide-stand", "misled", 0),
    _mishap("slow-climb", "misled", 0.5),
    _mishap("tdoa-above-anchors", "rmse", 0.3),
    _mishap("short-flight", "misled", 0),
    _mishap("tdoa-raised-frame", "misled", 0),
    Target("tdoa-raised-frame: rmse over short-flight's", "≤", 0.1, _cost_of_the_raised_frame),
    _mishap("grid24-tdoa3", "misled", 0),
    _mishap("grid24-tdoa3", "rmse", 0.25),
    _mishap("blocked-3-of-8-tdoa3", "misled", 0.5),
    _mishap("crash-tdoa3", "misled", 0),
    _mishap("crash-tdoa3", "worst_valid", 1),
    _mishap("ground-robot", "misled", 0),
]
SLOW = [
    Target("200 slow rooms: rmse", "≤", 0.22, lambda r: r.slow_rooms()[0]),
    Target("200 slow rooms: misled", "≤", 6, lambda r: r.slow_rooms()[1]),
    Target("200 slow rooms: valid", "≥", 0.9, lambda r: r.slow_rooms()[2]),
]
RELEASED = [
    _over("utias: mean rmse", np.mean, "rmse", FLIGHTS[:4], 0.121),
    _over("linktrack-walk: rmse", max, "rmse", FLIGHTS[4:], 0.185),
    _over("iului-SquareBob: rmse", max, "rmse", ["iului-SquareBob"], 0.35),
    _over("starloc-loop-3d_s5: rmse", max, "rmse", ["starloc-loop-3d_s5"], 0.2),
    _over("miluv-circular3D: rmse", max, "rmse", ["miluv-circular3D"], 0.45),
    _over("TDoA alone: median rmse", np.median, "rmse", TDOA_FLIGHTS, 0.22, "≤", ("tof", "flow")),
    _over("least share within 3σ", min, "within_3_sigma", FLIGHTS + TDOA_FLIGHTS, 0.95, "≥"),
    Target("largest median σ over rmse", "≤", 1, _sd_over_rmse),
    Target("box rooms: rmse", "≤", 0.12, lambda r: r.plain_rooms("box")[0]),
    Target("other rooms: rmse", "≤", 0.28, lambda r: max(r.plain_rooms(k)[0] for k in KINDS[1:])),
    Target("200 rooms: misled", "≤", 6, lambda r: r.plain_rooms()[1]),
    Target("200 rooms: valid", "≥", 0.9, lambda r: r.plain_rooms()[2]),
]
