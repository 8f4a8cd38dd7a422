"""Positions from ranges and TDoAs alone, by robust least squares, with no filter and no IMU."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from crazyflie_uwb.analysis.epochs import Epochs
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.samples import Track

# The errors, in m, that are still usual. A reflection can only make a range longer.
_SHORT, _LONG, _TDOA = 0.12, 0.2, 0.3
USUAL_OFFSET = 0.6  # m by which all ranges may be off, through the antennas' delay
# The loss is widened by these factors in turn, so that a poor start does not reject good data.
_FROM_AFAR = (30, 30, 10, 10, 5, 3, 3, 2, 1, 1, 1, 1)
_FROM_NEAR = (3, 2, 1, 1, 1, 1)
_DAMPING = 0.003  # of the weights' sum
_INDEPENDENT = 20  # errors last, and recur at each place, so a flight has about this many an anchor


@dataclass(frozen=True)
class Fixes:
    """`residual` is measured less modelled. `misfit` is the mean loss: 0.3 is usual, 2 is wild."""

    position: Floats
    offset: float
    residual: Floats
    misfit: float
    spread: float  # m, within which two residuals in three lie


def usual_error(residual: Floats, is_tdoa: ArrayLike) -> Floats:
    return np.where(is_tdoa, _TDOA, np.where(residual > 0, _LONG, _SHORT))


def loss(residual: Floats, is_tdoa: ArrayLike) -> Floats:
    """Cauchy's."""
    return np.asarray(np.log1p((residual / usual_error(residual, is_tdoa)) ** 2))


def judged(epochs: Epochs, position: Floats, offset: float) -> Fixes:
    residual = _residuals(epochs, position, offset)[0]
    misfit = loss(residual, epochs.is_tdoa)[epochs.used].mean()
    spread = np.quantile(np.abs(residual[epochs.used]), 0.68)
    return Fixes(position, offset, residual, float(misfit), float(spread))


def solve(epochs: Epochs, largest_offset: float = USUAL_OFFSET) -> Fixes:
    """From both sides of the anchors' thinnest extent, where a mirror image fits nearly as well."""
    places = epochs.at_b[epochs.used]
    centre = places.mean(axis=0)
    spread, axes = np.linalg.eigh(np.cov(places.T, bias=True))
    aside = axes[:, 0] * np.copysign(0.3 * np.sqrt(abs(spread[2])) + 0.1, axes[2, 0])
    weights = epochs.used / epochs.used.sum(axis=1, keepdims=True)
    middle = np.einsum("ek,ekj->ej", weights, epochs.at_b)  # of those in reach, in a large hall
    middle += np.outer((centre - middle) @ axes[:, 0], axes[:, 0])
    sides = (_iterate(epochs, middle + s * aside, 0, _FROM_AFAR, largest_offset) for s in (1, -1))
    return min(sides, key=lambda fixes: fixes.misfit)


def track_of(epochs: Epochs) -> Track:
    """Without the epochs that fit far worse than most. Each position is the median of three."""
    fit = solve(epochs)
    misfit = np.average(loss(fit.residual, epochs.is_tdoa), axis=1, weights=epochs.used)
    sound = misfit <= 2 * np.median(misfit) + 0.3
    padded = np.pad(fit.position[sound], ((1, 1), (0, 0)), "edge")
    return Track(epochs.t[sound], np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0))


def refine(epochs: Epochs, start: Fixes) -> Fixes:
    return _iterate(epochs, start.position, start.offset, _FROM_NEAR, USUAL_OFFSET)


def _residuals(epochs: Epochs, position: Floats, offset: float) -> tuple[Floats, Floats]:
    """With the model's slope along the vehicle's position."""
    to_b, slope = lengths_and_directions(position[:, None] - epochs.at_b)
    if not epochs.is_tdoa.any():
        return epochs.value - to_b - offset, slope
    to_a, away = lengths_and_directions(position[:, None] - epochs.at_a)
    residual = epochs.value - to_b + np.where(epochs.is_tdoa, to_a, -offset)
    return residual, slope - away * epochs.is_tdoa[..., None]


def lengths_and_directions(vectors: Floats) -> tuple[Floats, Floats]:
    lengths = np.sqrt(np.einsum("...j,...j->...", vectors, vectors))
    return lengths, vectors / np.maximum(lengths, 1e-9)[..., None]


def _iterate(
    epochs: Epochs, position: Floats, offset: float, widths: tuple[int, ...], largest_offset: float
) -> Fixes:
    """Gauss-Newton. The epochs share only the offset, so it is solved for first, by elimination."""
    is_range = ~epochs.is_tdoa
    for width in widths:
        residual, slope = _residuals(epochs, position, offset)
        weight = epochs.used / ((width * usual_error(residual, epochs.is_tdoa)) ** 2 + residual**2)
        weighted = np.swapaxes(slope * weight[..., None], 1, 2)
        damping = (_DAMPING * weight.sum(axis=1) + 1e-9)[:, None, None] * np.eye(3)
        pulls = weighted @ np.dstack([residual, is_range])
        step, per_offset = np.moveaxis(np.linalg.solve(weighted @ slope + damping, pulls), 2, 0)
        own = weight * is_range
        stiffness = (1 + _DAMPING) * own.sum() - np.sum(pulls[..., 1] * per_offset) + 1e-9
        change = (np.sum(own * residual) - np.sum(pulls[..., 1] * step)) / stiffness
        change = np.clip(offset + change, -largest_offset, largest_offset) - offset
        position, offset = position + step - change * per_offset, float(offset + change)
    return judged(epochs, position, offset)


def locate(points: Floats, distances: Floats, guess: Floats | None, guess_sd: float) -> Floats:
    """Where an anchor is, from its distances to known points. Of equal places, the guess's."""
    centre = points.mean(axis=0)
    bearings = np.array([b for b in np.ndindex(3, 3, 3) if b != (1, 1, 1)]) - 1.0
    places = centre + np.median(distances) * lengths_and_directions(bearings)[1]
    pull = 0.0 if guess is None else guess_sd**-2
    guess = centre if guess is None else guess
    places = np.vstack([places, guess])
    share = _INDEPENDENT / len(points)
    for width in _FROM_AFAR:
        length, slope = lengths_and_directions(places[:, None] - points)
        residual = distances - length
        weight = share / ((width * usual_error(residual, np.False_)) ** 2 + residual**2)
        weighted = np.swapaxes(slope * weight[..., None], 1, 2)
        held = pull / width**2
        damping = (held + 1e-4 * weight.sum(axis=1))[:, None, None] * np.eye(3)
        pulls = weighted @ residual[..., None] + held * (guess - places)[..., None]
        places = places + np.linalg.solve(weighted @ slope + damping, pulls)[..., 0]
    residual = distances - lengths_and_directions(places[:, None] - points)[0]
    cost = share * loss(residual, np.False_).sum(axis=1) + pull * ((places - guess) ** 2).sum(
        axis=1
    )
    return np.asarray(places[cost.argmin()])
