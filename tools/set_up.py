"""Makes each set-up mistake in the real flights and counts those named; then surveys their rooms.

Usage: python tools/set_up.py [FOLDER OF FLIGHTS]
"""

import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from crazyflie_uwb import CfuwbWarning, Recording, accuracy, read_recording, replay, survey
from crazyflie_uwb.analysis.findings import set_up_findings

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from support import mistakes  # noqa: E402

Case = tuple[str, Callable[[Recording], Recording], str, list[int]]
GUESSES = 3  # for each flight


def cases(ids: list[int]) -> Iterator[Case]:
    for a, b in combinations(ids, 2):
        yield "any two swapped", partial(mistakes.swapped, a=a, b=b), "anchors-swapped", [a, b]
    for anchor in ids:
        for by in (*np.eye(3), *-np.eye(3)):
            make = partial(mistakes.misplaced, anchor=anchor, by=by)
            yield f"one 1 m out in {'z' if by[2] else 'x or y'}", make, "anchor-misplaced", [anchor]
    yield "ranges early", partial(mistakes.late, stream="ranges", seconds=-0.7), "range-clock", []
    for name, (make, kind, named) in mistakes.MISTAKES.items():
        if not named:
            yield name, make, kind, named


def first_error(recording: Recording) -> tuple[str, list[int]] | None:
    errors = (finding for finding in set_up_findings(recording) if finding.severity == "error")
    return next(((finding.kind, finding.anchors) for finding in errors), None)


def findings_table(flights: list[Recording]) -> None:
    outcomes: dict[str, list[str]] = {}
    for flight in flights:
        for name, make, kind, named in cases(list(mistakes.anchors_of(flight))):
            found = first_error(make(flight))
            outcome = "named" if found == (kind, named) else "wrong" if found else "missed"
            outcomes.setdefault(name, []).append(outcome)
    print("| Mistake | Named | Missed | Another named |\n|---|---|---|---|")
    for name, results in outcomes.items():
        print(f"| {name} |", *(f"{results.count(o)} |" for o in ("named", "missed", "wrong")))


def surveyed(flight: Recording, seed: int, *, guess: bool, truth: bool) -> list[float]:
    """The replay's RMSE, the anchors' mean error and deviation, and the processor's time."""
    places, rng = mistakes.anchors_of(flight), np.random.default_rng(seed)
    rough = mistakes.listed(flight, {a: rng.normal(place, 0.3) for a, place in places.items()})
    began = time.process_time()
    result = survey(rough, use_guess=guess, use_truth=truth)
    took = time.process_time() - began
    found, true, sd = (np.array(list(d.values())) for d in (result.anchors, places, result.sd))
    if not (guess or truth):
        centred = found - found.mean(axis=0)
        turn = Rotation.align_vectors(true - true.mean(axis=0), centred)[0]
        found = turn.apply(centred) + true.mean(axis=0)
    score = accuracy(replay(mistakes.listed(flight, dict(zip(places, found, strict=True)))))
    sizes = (np.linalg.norm(rows, axis=1).mean() for rows in (found - true, sd))
    return [score.position_rmse if score else np.nan, *sizes, took]


def survey_table(utias: list[Recording], walk: Recording) -> None:
    print("| Survey | Replay RMSE | Anchors' error | Their deviation | Seconds |")
    print("|---|---|---|---|---|")
    for name, flights, guess, truth in (
        ("`utias`, from a guess", utias * GUESSES, True, False),
        ("`utias`, with truth and a guess", utias * GUESSES, True, True),
        ("`utias`, with truth alone", utias, False, True),
        ("`linktrack-walk`, from nothing", [walk], False, False),
    ):
        runs = [surveyed(f, seed, guess=guess, truth=truth) for seed, f in enumerate(flights)]
        print(f"| {name} |", *(f"{figure:.2f} |" for figure in np.mean(runs, axis=0)), flush=True)


def main() -> None:
    warnings.simplefilter("ignore", CfuwbWarning)
    data = Path(os.environ.get("CFUWB_DATA", ROOT.parent / "shared"))
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else data / "flights"
    flights = {
        f.parent.name: read_recording(f.parent) for f in sorted(folder.glob("*/anchors.csv"))
    }
    alarms = [name for name, flight in flights.items() if first_error(flight)]
    print(f"Of {len(flights)} clean flights, these get an error: {', '.join(alarms) or 'none'}")
    utias = [flight for name, flight in flights.items() if name.startswith("utias")]
    findings_table(utias)
    survey_table(utias, flights["linktrack-walk"])


if __name__ == "__main__":
    main()
