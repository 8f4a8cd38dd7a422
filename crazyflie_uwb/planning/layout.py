"""How well a set of anchors fixes the agent's position, wherever it is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.core.placement import Objective
from crazyflie_uwb.planning import checks
from crazyflie_uwb.planning.radios import Radios

USABLE = 0.5  # m
_CELLS = 4000
_BLIND = 1e-6  # of the largest eigenvalue: a direction with less is lost in rounding


@dataclass(frozen=True)
class Layout:
    """The fixed anchors, with the mobile ones at `mobile`, which may be empty.

    Errors are those of a least-squares fix from one range to each anchor that is heard. With
    `offset`, the fix also has to find an offset that all ranges share. A fix from `tdoa` is
    the same, since the unknown time of sending is such an offset.
    """

    radios: Radios
    mobile: Floats
    offset: bool
    tdoa: bool = False
    self_located: tuple[bool, ...] = ()  # for each mobile anchor; none with motion capture

    @property
    def source(self) -> str:
        return "one round of TDoA" if self.tdoa else "one range to each anchor"

    def determinant(self, points: ArrayLike) -> float:
        """det(AᵀA) without weights, or any offset but TDoA's; over points, its geometric mean."""
        dets = self._spectrum(points, plain=True)[0].prod(axis=1)
        return float(np.exp(np.log(dets).mean())) if dets.all() else 0.0

    def covariances(self, points: ArrayLike) -> Floats:
        """3×3 in m², for each point. The entries of a direction that nothing fixes are infinite."""
        values, vectors = self._spectrum(points, plain=False)
        blind = values == 0
        variances = np.where(blind, 0, self.radios.unit**2 / np.where(blind, 1, values))
        covariances, unseen = (vectors * w[:, None] @ vectors.mT for w in (variances, blind))
        return np.where(np.abs(unseen) > _BLIND, np.inf, covariances)

    def errors(self, points: ArrayLike) -> Floats:
        """The standard deviation on each axis in metres; over several points, its RMS."""
        return np.asarray(np.sqrt(self.covariances(points).mean(axis=0).diagonal()))

    def own_errors(self) -> Floats:
        """The same for each mobile anchor's fix of itself; zero where its place is known."""
        alone = Layout(self.radios, self.mobile[:0], self.offset, self.tdoa)
        located = np.broadcast_to(self.self_located or False, len(self.mobile))
        rows = [
            alone.errors(p) if own else [0] * 3 for p, own in zip(self.mobile, located, strict=True)
        ]
        return np.array(rows, float).reshape(-1, 3)

    def usable_volume(self, box: checks.Box) -> float:
        """The m³ of the box in which the 3D error is under `USABLE`."""
        low, size = np.array(box[0]), np.subtract(box[1], box[0])
        cells = np.clip(np.rint(size * np.cbrt(_CELLS / size.prod())), 1, 100).astype(int)
        points = low + (np.indices(tuple(cells)).reshape(3, -1).T + 0.5) / cells * size
        variances = np.trace(self.covariances(points), axis1=1, axis2=2)
        return float(size.prod() * (variances < USABLE**2).mean())

    def _spectrum(self, points: ArrayLike, plain: bool) -> tuple[Floats, Floats]:
        places = checks.points(points, "points")
        origin = places.mean(axis=0)
        fixed, mobile = self.radios.stations(origin, weighted=not plain)
        offset = self.tdoa or (self.offset and not plain)
        located = False if plain else self.self_located or False
        mobile = mobile[: len(self.mobile)]
        objective = Objective(places - origin, fixed, mobile, "det", offset, located)
        values, vectors = np.linalg.eigh(objective.information(self.mobile - origin))
        return np.where(values > _BLIND * values[:, -1:], values, 0), vectors
