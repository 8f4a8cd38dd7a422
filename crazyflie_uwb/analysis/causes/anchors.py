"""Mistakes in the list of anchors, which show as ranges or TDoAs that no position can fit.

Each suspected mistake is undone in turn, and the least squares are solved again.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from crazyflie_uwb.analysis import fixes
from crazyflie_uwb.analysis.causes.finding import Finding, error, note, place
from crazyflie_uwb.analysis.epochs import Epochs
from crazyflie_uwb.analysis.fixes import Fixes
from crazyflie_uwb.core.arrays import Floats

Mend = Callable[[Epochs], Epochs]

# Clean real flights have misfits of 0.2 to 0.4 with ranges, and up to 0.7 with TDoA.
_CLEAN, _POOR = 0.45, 0.9
# A remedy's gain is the loss that it saves, for each measurement of one anchor. Freeing an anchor
# gains up to 0.66 on those flights, or 0.48 with TDoA.
_CONVINCING, _CONVINCING_TDOA = 0.85, 0.65
_FREEDOM = 0.3  # of gain, which a remedy with fitted numbers must have over one without
_RIVAL = 0.12  # of the best gain, within which another remedy explains the data as well
_BLUNDER = 0.7  # of the misfit, at most, that undoing one leaves
_MOST_MISTAKES = 3
_MOST_SUSPECTS = 10  # anchors, those that fit worst
_WITNESSES = 5  # anchors that must be right before another can be found wrong
_SLIP = 1.5  # m by which an anchor is likely to be misplaced, if it is
_LEAST_CHANGE = 0.3  # m by which that must change its ranges
_STEADY = 0.25  # m of scatter, above which a long range is a reflection
_UNITS = {
    "feet": 0.3048,
    "inches": 0.0254,
    "decimetres": 0.1,
    "centimetres": 0.01,
    "millimetres": 0.001,
}
_MOVE = "Carrying the vehicle about the room, high and low, would tell"


@dataclass(frozen=True)
class Remedy:
    """A mistake undone. `claim` names it in a few words, `cost` is taken off its gain."""

    finding: Finding
    claim: str
    mend: Mend
    fit: Fixes
    cost: float


@dataclass(frozen=True)
class Verdict:
    """`mends` undo the mistakes, in turn. Unless `sound`, even then no position fits."""

    findings: list[Finding]
    sound: bool = False
    mends: tuple[Mend, ...] = ()

    def mended(self, epochs: Epochs) -> Epochs:
        for mend in self.mends:
            epochs = mend(epochs)
        return epochs


def check_anchors(epochs: Epochs, *, still: bool) -> Verdict:
    """`still` says that the vehicle stood in one place, probably on the floor."""
    if not len(epochs.t) or len(epochs.anchors) < 3:
        return Verdict([])
    found: list[Finding] = []
    mends: tuple[Mend, ...] = ()
    given = fit = fixes.solve(epochs)
    tdoa = epochs.is_tdoa[epochs.used].mean() > 0.5
    for _ in range(_MOST_MISTAKES):
        if not (remedy := _best_remedy(epochs, fit, found, still=still, tdoa=tdoa)):
            break
        found, mends = [*found, remedy.finding], (*mends, remedy.mend)
        epochs, fit = remedy.mend(epochs), remedy.fit
    # A swap is no explanation if one of its anchors must then be moved as well.
    swapped = {a for finding in found if finding.kind == "anchors-swapped" for a in finding.anchors}
    forced = any(len(f.anchors) == 1 and f.anchors[0] in swapped for f in found)
    if still and tdoa and (len(found) > 1 or fit.misfit > _CLEAN):
        return Verdict([_unsure_on_the_floor()])
    # From one place, that many remedies can make anything fit.
    forced |= still and len(found) == _MOST_MISTAKES
    if forced or fit.misfit > _POOR:
        return Verdict([_unexplained(given)])
    return Verdict(found, True, mends)


def blunders(epochs: Epochs) -> Iterator[Remedy]:
    """The swaps and units that stand out even in a list that is only a rough guess, in turn."""
    if not len(epochs.t):
        return
    fit = fixes.solve(epochs)
    # From one place, some swap always suits a rough list better.
    suspects = _MOST_SUSPECTS if fit.position.std(axis=0).max() > _LEAST_CHANGE else 0
    for _ in range(_MOST_MISTAKES):
        remedies = list(_swaps(epochs, _worst_first(epochs, fit)[:suspects]))
        remedies += [] if epochs.is_tdoa[epochs.used].all() else _other_units(epochs)
        best = min(remedies, key=lambda remedy: remedy.fit.misfit, default=None)
        if not best or best.fit.misfit > min(_BLUNDER * fit.misfit, fit.misfit - _CLEAN):
            return
        yield best
        epochs, fit = best.mend(epochs), best.fit


def _best_remedy(
    epochs: Epochs, fit: Fixes, found: list[Finding], *, still: bool, tdoa: bool
) -> Remedy | None:
    scale = len(epochs.anchors) / (1 + tdoa)
    needed = _CONVINCING_TDOA if tdoa else _CONVINCING
    if fit.misfit * scale < needed:
        return None
    suspects = _worst_first(epochs, fit)[:_MOST_SUSPECTS]
    moved = sum(finding.kind == "anchor-misplaced" for finding in found)
    remedies = []
    if not moved or len(epochs.anchors) - moved > _WITNESSES:
        remedies += [_relocated(epochs, fit, anchor, still, tdoa) for anchor in suspects]
    # A wrong list never fits this well, unless freeing one anchor shows that something is amiss.
    if fit.misfit > _CLEAN or any(
        (fit.misfit - r.fit.misfit) * scale > 0.8 * needed for r in remedies
    ):
        remedies += _swaps(epochs, suspects)
        remedies += [] if found else [*_other_units(epochs), *_large_offset(epochs, fit)]
    ranked = sorted(remedies, key=lambda r: r.fit.misfit * scale + r.cost)
    if not ranked or (gain := (fit.misfit - ranked[0].fit.misfit) * scale) < needed:
        return None
    best, *others = ranked
    level = best.fit.misfit * scale + best.cost + _RIVAL * min(gain, 4)
    rivals = [other.claim for other in others if other.fit.misfit * scale + other.cost < level]
    if not rivals:
        return best
    if len(rivals) > 1 and best.finding.severity == "error":
        causes = "; or ".join([best.claim, *rivals[:3]])
        detail = f"no position fits, and the data cannot tell why: perhaps {causes}. {_MOVE}"
        return replace(best, finding=error("anchors-inconsistent", detail))
    doubt = f". The data fit as well if {rivals[0]}. {_MOVE}"
    return replace(best, finding=replace(best.finding, detail=best.finding.detail + doubt))


def _worst_first(epochs: Epochs, fit: Fixes) -> list[int]:
    """Anchors that move say where they are, and are not suspected."""
    loss = fixes.loss(fit.residual, epochs.is_tdoa)
    return sorted(epochs.fixed, key=lambda anchor: -loss[epochs.involving(anchor)].mean())


def _swaps(epochs: Epochs, suspects: list[int]) -> Iterator[Remedy]:
    for a, b in combinations(sorted(suspects), 2):
        mend = partial(Epochs.moved, places={a: epochs.fixed[b], b: epochs.fixed[a]})
        claim = f"anchors {a} and {b} have each other's positions"
        finding = error("anchors-swapped", f"{claim}: exchange them", [a, b])
        yield Remedy(finding, claim, mend, fixes.solve(mend(epochs)), 0)


def _other_units(epochs: Epochs) -> Iterator[Remedy]:
    for unit, metres in _UNITS.items():
        claim = f"the anchors' positions are in {unit}"
        finding = error("anchor-units", f"{claim}, not metres: multiply them by {metres:g}")
        mend = partial(Epochs.scaled, factor=metres)
        yield Remedy(finding, claim, mend, fixes.solve(mend(epochs)), 0)
    claim = "the measurements are in feet"
    finding = error(
        "anchor-units",
        f"the anchors' positions are 3.28 times too small for the measurements: either {claim}, "
        "or the positions were converted from feet twice",
    )
    mend = partial(Epochs.scaled, factor=1 / _UNITS["feet"])
    yield Remedy(finding, claim, mend, fixes.solve(mend(epochs)), 0)


def _large_offset(epochs: Epochs, fit: Fixes) -> Iterator[Remedy]:
    if abs(fit.offset) < fixes.USUAL_OFFSET - 1e-3:
        return
    offset = fixes.solve(epochs, largest_offset=200).offset
    claim = f"all ranges read {abs(offset):.2f} m {'long' if offset > 0 else 'short'}"
    finding = error("range-offset", f"{claim}: check the radios' antenna delay")
    mend = partial(Epochs.shortened, offset=offset)
    yield Remedy(finding, claim, mend, fixes.solve(mend(epochs)), _FREEDOM)


def _relocated(epochs: Epochs, fit: Fixes, anchor: int, still: bool, tdoa: bool) -> Remedy:
    """The others place the vehicle, and the vehicle places this anchor."""
    listed, own = epochs.fixed[anchor], epochs.involving(anchor)
    rest = epochs.without(anchor)
    others = fixes.solve(rest) if fit.misfit > _CLEAN else fixes.refine(rest, fit)
    points = np.broadcast_to(others.position[:, None], epochs.at_b.shape)[own]
    excess = np.where(epochs.b == anchor, others.residual, -others.residual)[own]
    before = np.linalg.norm(points - listed, axis=1)
    some = slice(None, None, 1 + len(points) // 120)
    seems = fixes.locate(points[some], (before + excess)[some], listed, _SLIP)
    change = np.linalg.norm(points - seems, axis=1) - before
    mend = partial(Epochs.moved, places={anchor: seems})
    mended_fit = fixes.refine(mend(epochs), others) if _size(change) > _LEAST_CHANGE else fit
    reflected = still and (tdoa or (change.mean() > 0 and _size(excess - change) > _STEADY))
    finding = (_reflected if reflected else _misplaced)(anchor, listed, seems, change)
    return Remedy(finding, f"anchor {anchor} is misplaced", mend, mended_fit, _FREEDOM)


def _size(values: Floats) -> float:
    return float(np.quantile(np.abs(values), 0.68))


def _misplaced(anchor: int, listed: Floats, seems: Floats, change: Floats) -> Finding:
    detail = (
        f"anchor {anchor} is not at {place(listed)}: it seems to be near {place(seems)}, "
        f"{np.linalg.norm(seems - listed):.1f} m from there. Measure it again, or use cfuwb survey"
    )
    if change.min() > 0:
        detail += ". If it is right, something blocks its line of sight"
    return error("anchor-misplaced", detail, [anchor])


def _reflected(anchor: int, listed: Floats, _: Floats, change: Floats) -> Finding:
    detail = (
        f"anchor {anchor} at {place(listed)} measures {abs(change.mean()):.1f} m wrong. It may be "
        "misplaced, but on the floor reflections often do that; lifting the vehicle by 0.5 m "
        "would tell"
    )
    return note("anchor-blocked", detail, [anchor])


def _unsure_on_the_floor() -> Finding:
    return note(
        "anchors-inconsistent",
        "the TDoAs fit no one position. That is usual on the floor, so the anchors cannot be "
        "checked from there; lifting the vehicle by 0.5 m would tell",
    )


def _unexplained(given: Fixes) -> Finding:
    return error(
        "anchors-inconsistent",
        f"the measurements miss the anchors' positions by about {given.spread:.1f} m, and no "
        "swap, unit or single anchor explains it. Check that the list is this room's and that the "
        "ids are right, or use cfuwb survey",
    )
