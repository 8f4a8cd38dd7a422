"""Brings a truth that has a clock or a frame of its own onto a flight's."""

from dataclasses import dataclass, field, replace

import numpy as np

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.samples import Track, take

_POINTS = 300
_NEAR = 5.0  # s of shift that are searched finely, whatever else is
_MOST_SHIFTS = 2000
_OVERLAP = 0.7  # of the shorter track
_WILD = 3.0  # m; a larger distance counts no more than this
_STAYS = 0.002  # m², which keep a turn that the motion does not show at none
_CLEARLY = 0.8  # of the misfit, to which a mirror, a unit or a far shift must bring it
_UNITS = {0.001: "millimetres", 0.01: "centimetres"}


@dataclass(frozen=True)
class Alignment:
    """Adds `shift` to a time, and makes `scale` × `rotation` × p + `translation` of a position p.

    `rotation` may hold a mirror. `misfit` is the mean distance that is left, in m.
    """

    shift: float = 0.0
    rotation: Floats = field(default_factory=lambda: np.eye(3))
    translation: Floats = field(default_factory=lambda: np.zeros(3))
    scale: float = 1.0
    misfit: float = np.inf

    def moved(self, positions: Floats) -> Floats:
        return np.asarray(self.scale * positions @ self.rotation.T + self.translation)

    def applied(self, track: Track) -> Track:
        """An attitude is kept only if the frame's axes stay, as the body's may be others too."""
        turned = not np.array_equal(self.rotation, np.eye(3))
        attitude = None if turned else track.attitude
        return Track(track.t + self.shift, self.moved(track.position), attitude)

    def frame_in_words(self) -> str:
        axes = _nearest_axes(self.rotation)
        cosine = np.clip((np.trace(self.rotation @ axes.T) - 1) / 2, -1, 1)
        names = ["-" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in axes]
        steps = [f"convert it from {_UNITS[self.scale]}"] if self.scale in _UNITS else []
        steps += [f"take its {', '.join(names)} as x, y, z"] * (names != list("xyz"))
        steps += [f"turn it by {np.degrees(np.arccos(cosine)):.1f}°"]
        x, y, z = self.translation
        return f"{', '.join(steps)} and move it by ({x:.2f}, {y:.2f}, {z:.2f}) m"


def _nearest_axes(rotation: Floats) -> Floats:
    """The exchange and negation of axes that comes nearest, with the same handedness."""
    axes, left = np.zeros((3, 3)), np.abs(rotation)
    for _ in range(3):
        row, column = np.unravel_index(left.argmax(), left.shape)
        axes[row, column] = np.copysign(1, rotation[row, column])
        left[row], left[:, column] = -1, -1
    axes[row] *= np.sign(np.linalg.det(axes) * np.linalg.det(rotation))
    return axes


def align(truth: Track, path: Track, *, clock: bool = True, frame: bool = True) -> Alignment:
    """The least squares over what is left free. The misfit is infinite if the two never overlap."""
    if min(len(truth.t), len(path.t)) < 2:
        return Alignment()
    pair = _Pair(truth, _tame(take(path, slice(None, None, 1 + len(path.t) // _POINTS))), frame)
    best = pair.best(np.zeros(1))
    if not clock:
        return best
    near = pair.refined(np.arange(-_NEAR, _NEAR, 0.05))
    best = near if near.misfit < 0.98 * best.misfit else best
    first, last = path.t[0] - truth.t[-1], path.t[-1] - truth.t[0]
    far = pair.refined(np.linspace(first, last, min(_MOST_SHIFTS, 10 + int((last - first) / 0.2))))
    return far if far.misfit < _CLEARLY * best.misfit else best


def _tame(path: Track) -> Track:
    """Without the points that lie so far from the rest that they would rule a least square."""
    away = np.linalg.norm(path.position - np.median(path.position, axis=0), axis=1)
    return take(path, away <= 2 * np.quantile(away, 0.85) + 1)


class _Pair:
    def __init__(self, truth: Track, path: Track, frame: bool) -> None:
        self._truth, self._path, self._frame = truth, path, frame
        self._axes = [np.ascontiguousarray(axis, float) for axis in truth.position.T]
        spanned = float(np.ptp(truth.t) / (np.ptp(path.t) + 1e-9))
        self._needed = max(_OVERLAP * min(1, spanned), 0.01)

    def refined(self, shifts: Floats) -> Alignment:
        best, step = self.best(shifts), shifts[1] - shifts[0]
        while step > 0.004 and np.isfinite(best.misfit):
            best, step = self.best(best.shift + step * np.linspace(-1, 1, 11)), step / 5
        return replace(best, shift=round(best.shift, 3))

    def best(self, shifts: Floats) -> Alignment:
        times = self._path.t - shifts[:, None]
        inside = (times >= self._truth.t[0]) & (times <= self._truth.t[-1])
        if not (enough := inside.mean(axis=1) >= self._needed).any():
            return Alignment()
        shifts, times, inside = shifts[enough], times[enough], inside[enough]
        points = np.dstack([np.interp(times, self._truth.t, axis) for axis in self._axes])
        weight = inside / inside.sum(axis=1, keepdims=True)
        if not self._frame:
            misfit = self._misfit(points, weight)
            return Alignment(float(shifts[misfit.argmin()]), misfit=float(misfit.min()))
        best = self._rigid(shifts, points, weight, 1.0, 1)
        large = np.abs(points).max() > 20
        for scale, hand in [(1.0, -1), *((s, h) for s in _UNITS if large for h in (1, -1))]:
            other = self._rigid(shifts, points, weight, scale, hand)
            best = other if other.misfit < _CLEARLY * best.misfit else best
        return best

    def _misfit(self, points: Floats, weight: Floats) -> Floats:
        distance = np.linalg.norm(points - self._path.position, axis=2)
        return np.asarray((weight * distance.clip(max=_WILD)).sum(axis=1))

    def _rigid(
        self, shifts: Floats, points: Floats, weight: Floats, scale: float, hand: int
    ) -> Alignment:
        """Kabsch's solution for every shift at once. `hand` is -1 for a mirror."""
        own, other = scale * weight[:, None] @ points, weight @ self._path.position
        centred = scale * points - own
        spread = (self._path.position - other[:, None]) * weight[..., None]
        u, _, vt = np.linalg.svd(np.swapaxes(spread, 1, 2) @ centred + _STAYS * np.eye(3))
        u[..., 2] *= hand * np.linalg.det(u @ vt)[:, None]
        rotation = u @ vt
        misfit = self._misfit(centred @ np.swapaxes(rotation, 1, 2) + other[:, None], weight)
        i = misfit.argmin()
        translation = other[i] - rotation[i] @ own[i, 0]
        return Alignment(float(shifts[i]), rotation[i], translation, scale, float(misfit[i]))
