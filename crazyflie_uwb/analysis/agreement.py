"""How well the accelerations that an IMU felt agree with those of a path.

Each is sound in its own range of frequencies, which differs from rig to rig. So they are compared
octave by octave, and each octave's noise is taken from what is left over there.
"""

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.analysis.levelling import STEP, blurred
from crazyflie_uwb.core.arrays import Floats

_EDGES = np.array([0.15, 0.3, 0.6, 1.2, 2.4])  # s, the Gaussians whose differences are the bands
_QUIETEST = 0.015  # m/s², of the noise in a band
_BEST_FIT = 0.03  # of a band's power; no model here is better than that
_HEADING_HOLDS = 12.0  # s for which the gyro keeps a heading


def bands(acceleration: Floats) -> Floats:
    """Shape (band, time, axis). The ends are mirrored so that a steady velocity goes on."""
    inner, count = acceleration[1:-1], len(acceleration)
    rest = np.zeros((1, 3))
    spectrum = np.fft.rfft(np.concatenate([rest, inner, rest, -inner[::-1]]), axis=0)
    frequency = np.fft.rfftfreq(2 * count - 2, STEP)
    gains = -np.diff(np.exp(-2 * (np.pi * np.outer(_EDGES, frequency)) ** 2), axis=0)
    return np.asarray(np.fft.irfft(gains[..., None] * spectrum, axis=1)[:, :count])


class Agreement:
    """Scores are log-likelihoods over that of no relation, so that 3 means twenty to one.

    `felt` is the `bands` of a levelled IMU.
    """

    def __init__(self, path: Floats, known: NDArray[np.bool_]) -> None:
        """`path` has a position for each step, which is a guess where it is not `known`."""
        acceleration = np.pad(np.diff(path, 2, axis=0), ((1, 1), (0, 0))) / STEP**2
        self._seen, self._known = bands(acceleration), known

    def across(self, felt: Floats, *, mirrored: bool = False, lag: int = 0) -> float:
        """In the horizontal, at the best heading. The path is `lag` steps late."""
        seen = self._seen[..., 0] + (-1j if mirrored else 1j) * self._seen[..., 1]
        own, known = self._delayed(felt[..., 0] + 1j * felt[..., 1], lag)
        power = np.mean(np.abs(seen) ** 2 + np.abs(own) ** 2, axis=1, keepdims=True)
        turn = blurred(known * np.sum(seen * own.conj() / (power + 1e-9), axis=0), _HEADING_HOLDS)
        return 2 * _evidence(seen, own * np.exp(1j * np.angle(turn)), known)

    def upward(self, felt: Floats, *, inverted: bool = False, lag: int = 0) -> float:
        own, known = self._delayed(felt[..., 2], lag)
        return _evidence(self._seen[..., 2], -own if inverted else own, known)

    def _delayed(self, felt: Floats, lag: int) -> tuple[Floats, NDArray[np.bool_]]:
        source = np.arange(len(self._known)) - lag
        return np.roll(felt, lag, axis=1), self._known & (source >= 0) & (source < len(source))


def _evidence(seen: Floats, felt: Floats, known: NDArray[np.bool_]) -> float:
    """Noise comes and goes with the motors, so it is judged over a few periods at a time."""
    total = 0.0
    apart = known * (np.abs(seen) ** 2 + np.abs(felt) ** 2)
    left = known * np.abs(seen - felt) ** 2
    for width, unrelated, related in zip(_EDGES[1:], apart, left, strict=True):
        starts = np.arange(0, len(known), round(6 * width / STEP))
        counts, before, after = (
            np.add.reduceat(x, starts) for x in (1.0 * known, unrelated, related)
        )
        floor = _BEST_FIT * before + (counts + 1) * _QUIETEST**2
        independent = counts * STEP / (3 * width)
        total += independent @ np.log((before + floor) / (after + floor)) / 2
    return float(total)
