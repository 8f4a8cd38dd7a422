"""Paths in x, y, z and yaw, as polynomials of the seventh degree."""

import math
import struct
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

_PIECE = np.dtype([("coefficients", "<f4", (4, 8)), ("duration", "<f4")])
PIECE_BYTES = _PIECE.itemsize
_UNITS = (1e-3, 1e-3, 1e-3, math.radians(0.1))  # of a compressed coordinate
_CONTROL_POINTS = (0, 1, 3, 7)  # after the first, by an axis's two bits in a piece's header


def plain_pieces(content: bytes) -> tuple[Floats, Floats]:
    """Durations and coefficients, from the trajectory memory."""
    rows = np.frombuffer(content, _PIECE)
    pieces = rows["coefficients"].transpose(0, 2, 1)
    return np.abs(rows["duration"]).astype(float), pieces.astype(float)


def compressed_pieces(content: bytes) -> tuple[Floats, Floats]:
    """The same from Bézier curves: a start, then pieces until one that takes no time."""
    ends, at = np.multiply(struct.unpack_from("<4h", content), _UNITS), 8
    durations, pieces = [], []
    while at + 3 <= len(content) and (header := struct.unpack_from("<BH", content, at))[1]:
        duration, piece, at = header[1] / 1000, np.zeros((8, 4)), at + 3
        for axis, unit in enumerate(_UNITS):
            count = _CONTROL_POINTS[header[0] >> 2 * axis & 3]
            points = np.r_[
                ends[axis], unit * np.array(struct.unpack_from(f"<{count}h", content, at))
            ]
            for degree in range(count + 1):
                step = np.diff(points, degree)[0]
                piece[degree, axis] = math.comb(count, degree) * step / duration**degree
            ends[axis], at = points[-1], at + 2 * count
        durations.append(duration)
        pieces.append(piece)
    return np.array(durations), np.array(pieces)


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
