"""The constraints on mobile anchors and the merit of their places, as csrc/host computes them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import Floats, Records, dtype_of, pointer, records, vector, vectors

MOST_MOBILE: int = lib.CFUWB_MOST_MOBILE
MOST_KEEP_OUTS: int = lib.CFUWB_MOST_KEEP_OUTS
CRITERIA: dict[str, int] = {
    "det": lib.CFUWB_CRITERION_DET,
    "trace": lib.CFUWB_CRITERION_TRACE,
    "eigenvalue": lib.CFUWB_CRITERION_EIGENVALUE,
}
CONSTRAINTS: dict[int, str] = {
    lib.CFUWB_CONSTRAINT_BOX: "box",
    lib.CFUWB_CONSTRAINT_KEEP_OUT: "keep-out",
    lib.CFUWB_CONSTRAINT_STANDOFF: "standoff",
    lib.CFUWB_CONSTRAINT_SEPARATION: "separation",
    lib.CFUWB_CONSTRAINT_DOWNWASH: "downwash",
}
AGENT: int = lib.CFUWB_OTHER_AGENT

_STEP = 0.005  # m, of a central difference
_SQUARE = [[0, 1, 2], [1, 3, 4], [2, 4, 5]]  # where a cfuwb_sym3_t keeps each entry


def stations(positions: ArrayLike, weights: ArrayLike, max_ranges: ArrayLike) -> Records:
    places = vectors(positions, "anchors")
    result = records("cfuwb_station_t", len(places))
    result["position"], result["weight"] = places, weights
    result["max_range"] = np.minimum(max_ranges, np.finfo(np.float32).max)
    return result


def _points(array: ArrayLike) -> Any:
    return pointer("cfuwb_vec3_t", vectors(array, "positions"))


class Space:
    """A `cfuwb_airspace_t`. Boxes and extents are pairs of points, and `distances` are the
    standoff, the separation and the downwash. The anchors may be off by `doubt` on each axis."""

    def __init__(
        self,
        box: Floats,
        keep_outs: Floats,
        distances: tuple[float, float, float],
        extents: Floats,
        solid: bool = False,
        buffer: float = 0.0,
        doubt: ArrayLike = (0, 0, 0),
    ) -> None:
        agent = records("cfuwb_extent_t", len(extents))
        agent["from"], agent["to"], agent["solid"] = extents[:, 0], extents[:, 1], solid
        self._agent = pointer("cfuwb_extent_t", agent)
        self.native = space = ffi.new("cfuwb_airspace_t *")
        space.box, space.keep_outs = box.tolist(), keep_outs.tolist()
        space.keep_out_count = len(keep_outs)
        space.standoff, space.separation, space.downwash = distances
        space.agent, space.agent_count = self._agent, len(agent)
        space[0] = lib.cfuwb_airspace_tightened(space, buffer)
        space[0] = lib.cfuwb_airspace_doubted(space, vector(doubt, "doubt"))

    def clearances(self, places: ArrayLike) -> Records:
        """A row of `cfuwb_clearance_t` for each anchor."""
        native, count = _points(places), 0
        rows = np.empty((len(native), lib.CFUWB_MOST_CLEARANCES), dtype_of("cfuwb_clearance_t"))
        for k, row in enumerate(rows):
            out = pointer("cfuwb_clearance_t", row)
            count = lib.cfuwb_airspace_clearances(self.native, native, len(native), k, out)
        return rows[:, :count]

    def least_margins(self, agents: Floats, places: Floats, judged: ArrayLike = True) -> Floats:
        """At each time, for agents of shape (T, 3) and those places (T, K, 3) that are `judged`."""
        flags = np.array(np.broadcast_to(judged, places.shape[:2]), np.bool_, order="C")
        margins = np.empty(len(agents), np.float32)
        lib.cfuwb_airspace_least_margins(
            self.native,
            len(agents),
            _points(agents),
            _points(places.reshape(len(agents) * places.shape[1], 3)),
            pointer("bool", flags),
            places.shape[1],
            pointer("float", margins),
        )
        return margins.astype(np.float64)


class Objective:
    """A `cfuwb_objective_t`: how good places for the `mobile` stations are, at these points.

    Those that are `self_located`, all or some, find their own position from the fixed ones,
    also on the way from their `departures`. A weight of 1 is `noise` metres.
    """

    def __init__(
        self,
        points: Floats,
        fixed: Records,
        mobile: Records,
        criterion: str,
        offset: bool,
        self_located: ArrayLike = False,
        departures: Floats | None = None,
        noise: float = 1.0,
    ) -> None:
        self._guides = pointer("cfuwb_station_t", fixed)
        self._points, self._mobile = _points(points), pointer("cfuwb_station_t", mobile)
        self._fixed = ffi.new("cfuwb_bearings_t[]", len(points))
        lib.cfuwb_placement_bearings(
            self._guides, len(fixed), self._points, len(points), self._fixed
        )
        self.count = len(mobile)
        self.native = objective = ffi.new("cfuwb_objective_t *")
        objective.criterion, objective.offset = CRITERIA[criterion], offset
        objective.points, objective.point_count = self._points, len(points)
        objective.fixed, objective.mobile, objective.count = self._fixed, self._mobile, self.count
        measured = np.flatnonzero(~np.broadcast_to(self_located, self.count).astype(bool))
        self.is_joint = len(measured) < self.count
        objective.guides = self._guides, len(fixed) * self.is_joint, ffi.NULL, offset, noise
        objective.measured = sum(1 << k for k in measured.tolist())
        self._departures = ffi.NULL if departures is None else self._places(departures)
        objective.departures = self._departures

    def merit(self, places: ArrayLike) -> tuple[float, Floats]:
        """The merit, and its gradient for each place."""
        slopes = np.empty((self.count, 3), np.float32)
        merit = lib.cfuwb_placement_merit(self.native, self._places(places), _points(slopes))
        return merit, self._differences(places) if self.is_joint else slopes.astype(np.float64)

    def value(self, places: ArrayLike) -> float:
        """The merit alone."""
        return float(lib.cfuwb_placement_merit(self.native, self._places(places), ffi.NULL))

    def _differences(self, places: ArrayLike) -> Floats:
        flat, steps = np.ravel(places), _STEP * np.eye(3 * self.count)
        rises = [self.value(flat + step) - self.value(flat - step) for step in steps]
        return np.asarray(np.reshape(rises, (self.count, 3)) / (2 * _STEP))

    def error(self, places: ArrayLike) -> float:
        """The agent's expected 3D error, where a weight of 1 is a noise of 1. Always finite."""
        return float(lib.cfuwb_placement_error(self.native, self._places(places)))

    def lift(self, space: Space, home: ArrayLike, sigmas: float) -> Floats | None:
        """Where an anchor's take-off from `home` would end; None if it should not take off."""
        top, guides = np.empty((1, 3), np.float32), ffi.addressof(self.native, "guides")
        found = lib.cfuwb_guides_lift(
            guides, space.native, vector(home, "home"), sigmas, _points(top)
        )
        return top[0].astype(np.float64) if found else None

    def information(self, places: ArrayLike) -> Floats:
        """A 3×3 matrix for each point."""
        packed = np.empty((len(self._points), 6), np.float32)
        out = pointer("cfuwb_sym3_t", packed)
        lib.cfuwb_placement_information(self.native, self._places(places), out)
        return packed[:, _SQUARE].astype(np.float64)

    def explore(self, space: Space, moves: int, seed: int) -> tuple[Floats, float]:
        """Places improved from a random start, and by how much they still break constraints."""
        places = np.empty((self.count, 3), np.float32)
        native = _points(places)
        random = ffi.new("uint32_t *", (seed + 1) * 2654435761 % 2**32 or 1)
        lib.cfuwb_placement_scatter(ffi.addressof(space.native, "box"), native, self.count, random)
        breach = lib.cfuwb_placement_improve(
            self.native, space.native, ffi.NULL, native, moves, random
        )
        return places.astype(np.float64), breach

    def _places(self, places: ArrayLike) -> Any:
        return _points(np.reshape(places, (self.count, 3)))
