"""The anchors' positions with their deviations, from a guess, from truth, or from nothing."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from crazyflie_uwb.analysis.causes.anchors import blunders
from crazyflie_uwb.analysis.causes.finding import Finding, error, note
from crazyflie_uwb.analysis.causes.motion import check_gravity, check_motion
from crazyflie_uwb.analysis.causes.truth import mismatch
from crazyflie_uwb.analysis.epochs import epochs_at
from crazyflie_uwb.analysis.levelling import STEP
from crazyflie_uwb.analysis.survey import frame, start
from crazyflie_uwb.analysis.survey.adjustment import (
    VAGUE,
    Adjustment,
    Guess,
    Solution,
    start_at,
    with_noise,
)
from crazyflie_uwb.analysis.survey.walk import Walk, walk_of
from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.anchor_layout import is_flat
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.formats.recording import read_log, recording_from
from crazyflie_uwb.formats.samples import Recording, Track
from crazyflie_uwb.formats.text import AnyPath

# A guess's deviation in m: at first, and the least and most that it is then given.
_ROUGH, _BEST_GUESS, _ROUGHEST = 0.5, 0.15, 1.5
_ROUNDS = 3
_POOR = 0.4  # m of deviation that the walk alone leaves an anchor
_NOISY = 0.45  # m of noise
_CLEAR = 3.0  # of log-likelihood
_UPSIDE_DOWN = np.diag([1.0, 1, -1])


@dataclass(frozen=True)
class Survey:
    """`sd` has deviations along x, y and z. `frame` says in words what the positions refer to."""

    anchors: Anchors
    sd: Anchors
    frame: str
    guess: Anchors
    range_offset: float
    path: Track
    findings: list[Finding]

    @property
    def sound(self) -> bool:
        return all(finding.severity != "error" for finding in self.findings)

    def summary(self) -> dict[str, Any]:
        """As plain values, to the millimetre."""
        return {
            "anchors": {anchor: place.round(3).tolist() for anchor, place in self.anchors.items()},
            "sd": {anchor: sd.round(3).tolist() for anchor, sd in self.sd.items()},
            "frame": self.frame,
            "range_offset": self.range_offset,
            "findings": [asdict(finding) for finding in self.findings],
        }


def survey(
    recording: Recording | AnyPath,
    *,
    anchors: AnyPath | None = None,
    truth: AnyPath | None = None,
    use_guess: bool = True,
    use_truth: bool = True,
    check_units: bool = True,
) -> Survey:
    """The recording's own anchors, if it has any, are a rough guess, and give the frame.

    If it has a truth, that gives the path and the frame instead. A path is read as by
    `read_recording`.
    """
    if not isinstance(recording, Recording):
        source = read_log(Path(recording)) or Path(recording)
        recording = recording_from(source, anchors, truth, check_units, unplaced=True)
    elif anchors or truth:
        raise CfuwbError("anchors and truth go with a path; a Recording already has its own")
    known = recording.truth if use_truth else None
    walk = walk_of(recording, *(known.t[[0, -1]] if known else ()))
    listed = walk.listed if use_guess else np.full_like(walk.listed, np.nan)
    rough = np.isfinite(listed).all(axis=1).sum() >= 3
    found = list(check_gravity(recording.imu))
    if rough:
        listed, put_right = _mended(walk, listed)
        found += put_right
    if known:
        guess, solution = _along_truth(walk, listed if rough else None, known)
        words = "the truth's"
    elif rough:
        guess, solution = _refined(walk, listed, start.path_among(walk, listed), truth=False)
        words = "that of the anchors that were given"
    else:
        guess, solution, words, doubts = _from_nothing(walk, recording)
        found += doubts
    covariance = Adjustment(walk, guess, solution).covariance()
    sd = np.sqrt(np.diag(covariance)).reshape(-1, 3)
    if not (known or rough):
        sd = frame.among_themselves(covariance, solution.anchors, tilt=True)
    else:
        found += _frame_findings(walk, solution, recording)
    found += _poorly_placed(walk, guess, solution)
    return Survey(
        dict(zip(walk.ids, solution.anchors, strict=True)),
        dict(zip(walk.ids, sd, strict=True)),
        words,
        {a: p for a, p, sd in zip(walk.ids, guess.anchors, guess.sd, strict=True) if sd < VAGUE},
        0.0 if walk.is_tdoa.all() else solution.offset,
        Track(walk.knots, solution.path),
        sorted(found, key=lambda finding: finding.severity != "error"),
    )


def _mended(walk: Walk, listed: Floats) -> tuple[Floats, list[Finding]]:
    """A guess with its swaps and units put right, which are too far off for the least squares."""
    times = walk.knots[:: 1 + len(walk.knots) // 40]
    epochs, notes = epochs_at(times, *start.as_measured(walk, listed), reach=0.5), []
    for remedy in blunders(epochs):
        epochs = remedy.mend(epochs)
        detail = f"in the guess, {remedy.claim}; the survey has put that right"
        notes.append(note(remedy.finding.kind, detail, remedy.finding.anchors))
    return np.array([epochs.fixed.get(a, p) for a, p in zip(walk.ids, listed, strict=True)]), notes


def _along_truth(walk: Walk, listed: Floats | None, truth: Track) -> tuple[Guess, Solution]:
    path = np.column_stack([np.interp(walk.knots, truth.t, axis) for axis in truth.position.T])
    if listed is None:
        return _refined(walk, start.around(walk, path), path, truth=True, vague=True)
    seen = Track(walk.knots, start.path_among(walk, listed))
    if other := mismatch(truth, seen, flat=is_flat(listed[np.isfinite(listed[:, 0])])).frame:
        if other.scale != 1:
            raise CfuwbError(f"the truth is not in metres: {other.frame_in_words()}")
        turned = (listed - other.translation) @ other.rotation
        # A rough guess in the same frame fits badly too, and turning it would only make it rougher.
        if np.nanmean(np.linalg.norm(turned - listed, axis=1)) > _ROUGHEST:
            listed = turned
    return _refined(walk, listed, path, truth=True)


def _refined(
    walk: Walk, listed: Floats, path: Floats, *, truth: bool, vague: bool = False
) -> tuple[Guess, Solution]:
    """How rough the guess is shows in how far the measurements pull the anchors from it."""
    unlisted = np.isnan(listed[:, 0])
    places = start.placed(walk, path, listed, unlisted)
    places[np.isnan(places)] = 0
    trusted = ~unlisted & (not vague)
    guess = Guess(places, np.where(trusted, _ROUGH, VAGUE), path if truth else None)
    # TDoA hardly shows the size of a room, so there the guess must hold it.
    roughest = _ROUGH / 2 if walk.is_tdoa.all() and not truth else _ROUGHEST
    solution = start_at(places, path)
    for turn in range(_ROUNDS):
        if turn and trusted.any():
            variance = np.diag(Adjustment(walk, guess, solution).covariance()).reshape(-1, 3)
            learnt = np.sum(1 - (variance / guess.sd[:, None] ** 2)[trusted]) + 1
            pulled = np.sum((solution.anchors - places)[trusted] ** 2) + _ROUGH**2
            rough = np.clip(np.sqrt(pulled / max(learnt, 1)), _BEST_GUESS, roughest)
            guess = replace(guess, sd=np.where(trusted, rough, VAGUE))
        solution = with_noise(walk, guess, Adjustment(walk, guess, solution).solved())
    return guess, solution


def _from_nothing(walk: Walk, recording: Recording) -> tuple[Guess, Solution, str, list[Finding]]:
    """Ranges fit a room and its mirror images alike, and the IMU chooses among them."""

    def vaguely(solution: Solution) -> Guess:
        return Guess(solution.anchors, np.full(len(walk.ids), VAGUE))

    def solved(solution: Solution) -> Solution:
        return Adjustment(walk, vaguely(solution), solution).solved()

    plan = start.level_layout(walk)
    solution = solved(start_at(plan, start.path_among(walk, plan) * [1, 1, 0]))
    margin = 0.0
    for _ in range(2):
        sides = start.placed(walk, solution.path, solution.anchors, np.ones(len(plan), bool))
        solution = replace(with_noise(walk, vaguely(solution), solution), anchors=sides)
        both = solved(solution), solved(frame.moved(solution, _UPSIDE_DOWN))
        solution, other = sorted(both, key=lambda candidate: candidate.cost)
        margin = other.cost - solution.cost
    solution, evidence = frame.right_handed(walk, solution, recording.imu)
    solution, words = frame.tied_to_anchors(walk, solution)
    doubts = {
        "turned too little to tell left from right, so y may be negated": evidence,
        "changed its height too gently to tell up from down, so z may be negated": margin / 3,
    }
    advice = "Walk again, with brisk circles and brisk lifts"
    notes = [
        error("poor-walk", f"the vehicle {d}. {advice}") for d, e in doubts.items() if e < _CLEAR
    ]
    return vaguely(solution), solution, words, notes


def _frame_findings(walk: Walk, solution: Solution, recording: Recording) -> Iterator[Finding]:
    """A frame that was given is kept, even a wrong one."""
    grid = np.arange(walk.knots[0], walk.knots[-1], STEP)
    path = np.column_stack([np.interp(grid, walk.knots, axis) for axis in solution.path.T])
    felt = check_motion(recording.imu, Track(grid, path), solution.anchors)
    return (finding for finding in felt.findings if finding.kind.startswith("frame"))


def _poorly_placed(walk: Walk, guess: Guess, solution: Solution) -> Iterator[Finding]:
    """Judged without the guess, which can make up for a poor walk but is not checked by it."""
    alone = Guess(solution.anchors, np.full(len(walk.ids), VAGUE), guess.path)
    covariance = Adjustment(walk, alone, solution).covariance()
    sd = np.sqrt(np.diag(covariance)).reshape(-1, 3)
    if guess.path is None:
        sd = frame.among_themselves(covariance, solution.anchors, tilt=False)
    ids = np.array(walk.ids)
    if (noisy := solution.noise > _NOISY).any():
        yield error(
            "poor-fit",
            f"the measurements of {_named(ids[noisy])} miss the result by about "
            f"{solution.noise[noisy].max():.1f} m. Check that nothing blocks them, and that a "
            "truth is in metres and on the vehicle's clock",
            ids[noisy].tolist(),
        )
    if (poor := sd.max(axis=1) > _POOR).any():
        level = sd[poor, :2].max() < _POOR
        remedy = "from the floor to above your head" if level else "all over the room, high and low"
        guessed = (guess.sd[poor] < VAGUE).all()
        where = " in height" if level else ""
        narrowed = ", which only the guess narrows" if guessed else ""
        yield (note if guessed else error)(
            "poor-walk",
            f"the walk was too poor to place {_named(ids[poor])}{where}: it leaves up to "
            f"{sd.max():.1f} m of doubt{narrowed}. "
            f"Carry the vehicle {remedy}, and near each anchor",
            ids[poor].tolist(),
        )


def _named(ids: Floats) -> str:
    return f"anchor{'s' * (len(ids) > 1)} {', '.join(map(str, ids))}"
