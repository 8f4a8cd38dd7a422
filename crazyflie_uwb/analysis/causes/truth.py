"""A truth on another clock or in another frame, which spoils the score and nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from crazyflie_uwb.analysis.alignment import Alignment, align
from crazyflie_uwb.analysis.causes.finding import Finding, error
from crazyflie_uwb.formats.samples import Track

_AGREES = 0.2  # m between truth and path, where nothing more is looked for
_OTHER_FRAME = 0.5  # m; up to here the anchors' own errors may have shifted the path
_EXPLAINS, _SAVES = 0.7, 0.1  # a cause must leave at most this share of the misfit, and save m
_HARMLESS_SHIFT = 0.15  # s


@dataclass(frozen=True)
class Mismatch:
    """Of the truth with the anchors: the seconds to add to its times, and its frame, if another."""

    shift: float = 0.0
    frame: Alignment | None = None


def mismatch(truth: Track, path: Track, *, flat: bool) -> Mismatch:
    """`path` comes from the anchors alone. Among `flat` anchors its height means little."""
    level = [replace(t, position=t.position * [1, 1, not flat]) for t in (truth, path)]
    given = align(*level, clock=False, frame=False)
    if given.misfit < _AGREES:
        return Mismatch()
    timed = align(*level, frame=False)
    left = timed if _is_late(timed, given) else given
    if left.misfit > _OTHER_FRAME:
        turned, both = align(truth, path, clock=False), align(truth, path)
        if _explains(best := both if _is_late(both, turned) else turned, left):
            return Mismatch(best.shift, best)
    return Mismatch(left.shift)


def truth_findings(found: Mismatch, lag: float, *, sure: bool) -> Iterator[Finding]:
    """The anchors are `lag` late against the IMU. Unless that is `sure`, it may be their clock."""
    if found.frame:
        yield _axes(found.frame)
    if abs(shift := found.shift - lag) > _HARMLESS_SHIFT + 0.1 * bool(lag):
        yield _clock(shift, sure)


def _is_late(shifted: Alignment, unshifted: Alignment) -> bool:
    return _explains(shifted, unshifted) and abs(shifted.shift) > _HARMLESS_SHIFT


def _explains(cause: Alignment, before: Alignment) -> bool:
    return cause.misfit < min(_EXPLAINS * before.misfit, before.misfit - _SAVES, 1.0)


def _clock(shift: float, sure: bool) -> Finding:
    return error(
        "truth-clock",
        f"the truth is stamped {abs(shift):.2f} s {'late' if shift < 0 else 'early'}, so the score "
        f"means little: add {shift:+.2f} s to its times, or use --align-clock"
        + ". It may as well be the anchors' clock that is off; brisker motion would tell"
        * (not sure),
    )


def _axes(found: Alignment) -> Finding:
    return error(
        "truth-axes",
        "the truth is in another frame than the anchors, so the score means little: "
        f"{found.frame_in_words()}, or use --align-truth",
    )
