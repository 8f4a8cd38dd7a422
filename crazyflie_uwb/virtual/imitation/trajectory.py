"""Paths in x, y, z and yaw, as polynomials of the seventh degree."""

import math
from dataclasses import dataclass

import numpy as np

from crazyflie_uwb.core.arrays import Floats

_DEGREES = np.arange(8)
_FACTORS = np.array([[math.perm(degree, order) for degree in range(8)] for order in range(4)])
_POWERS = np.maximum(_DEGREES - np.arange(4)[:, None], 0)


def _derivatives(t: float) -> Floats:
    """Times a polynomial's coefficients, this gives its value and three derivatives at t."""
    return np.asarray(_FACTORS * float(t) ** _POWERS)


_FIT = np.linalg.inv(np.vstack([_derivatives(0), _derivatives(1)]))


@dataclass(frozen=True)
class Trajectory:
    """A state has a row each for value, rate, acceleration and jerk, and a column for each axis."""

    durations: Floats
    pieces: Floats  # piece, degree, axis
    timescale: float = 1.0
    backwards: bool = False

    @classmethod
    def between(cls, start: Floats, end: Floats, duration: float) -> "Trajectory":
        duration = max(duration, 1e-3)
        scale = duration ** np.arange(4)[:, None]
        return cls(np.ones(1), (_FIT @ np.vstack([start * scale, end * scale]))[None], duration)

    @property
    def duration(self) -> float:
        return float(self.durations.sum()) * self.timescale

    def at(self, t: float) -> Floats:
        """It rests at its end."""
        duration = self.duration
        local = max(duration - t, 0) if self.backwards else min(t, duration)
        local /= self.timescale
        piece = 0
        while piece + 1 < len(self.durations) and local > self.durations[piece]:
            local -= self.durations[piece]
            piece += 1
        speed = 0.0 if t >= duration else (-1 if self.backwards else 1) / self.timescale
        return np.asarray(_derivatives(local) @ self.pieces[piece] * speed ** _DEGREES[:4, None])
