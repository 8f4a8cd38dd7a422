"""Flies the mishaps of tools/mishaps.py on several firmwares, and prints them side by side.

    python tools/campaign.py ours=cf2.bin stock=stock/cf2.bin [--seeds 10] [--keep FOLDER]

Each column is an image, or `imitation`. All get the same rooms and seeds. With `--keep`, a flight
of an image is flown only once: its outcome is kept there, under the image's hash.
"""

import argparse
import hashlib
import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import asdict
from pathlib import Path

from mishaps import KINDS, Outcome, fly

from crazyflie_uwb import CfuwbError

Outcomes = dict[tuple[str, int], Outcome]  # by kind and seed


def kept(file: Path | None) -> Outcomes:
    lines = file.read_text().splitlines() if file and file.exists() else []
    return {(kind, seed): Outcome(**outcome) for kind, seed, outcome in map(json.loads, lines)}


def fly_all(
    image: Path | None, kinds: list[str], seeds: range, given: argparse.Namespace
) -> Outcomes:
    file = None
    if image and given.keep:
        given.keep.mkdir(parents=True, exist_ok=True)
        file = given.keep / f"{hashlib.sha256(image.read_bytes()).hexdigest()[:12]}.jsonl"
    wanted = [
        (kind, seed) for seed in seeds for kind in kinds if image or not KINDS[kind].mellinger
    ]
    outcomes = kept(file)
    with ProcessPoolExecutor(given.workers) as pool:
        flights = {
            pool.submit(fly, *key, image=image): key for key in wanted if key not in outcomes
        }
        for flight in as_completed(flights):
            outcome = outcomes[flights[flight]] = flight.result()
            line = json.dumps([*flights[flight], asdict(outcome)])
            if given.verbose:
                print(line, file=sys.stderr)
            if file:
                with file.open("a") as stream:
                    print(line, file=stream)
    return {key: outcomes[key] for key in wanted}


def cells(outcomes: Outcomes, kinds: list[str]) -> list[str]:
    """Harm; done, of those that can be; the farthest off the path; the hardest touchdown."""
    flown = [outcome for (kind, _), outcome in outcomes.items() if kind in kinds]
    if not flown:
        return [""] * 4
    finishable = sum(kind in kinds and KINDS[kind].can_finish for kind, _ in outcomes)
    done = sum(outcome.verdict == "done" for outcome in flown)
    return [
        f"{sum(outcome.harmed for outcome in flown)}/{len(flown)}",
        f"{done}/{finishable}" if finishable else "",
        f"{max(outcome.farthest for outcome in flown):.1f}",
        f"{max(outcome.impact for outcome in flown):.1f}",
    ]


def table(columns: dict[str, Outcomes], kinds: list[str]) -> str:
    measures = "Harm", "Done", "Farthest, m", "Hardest, m/s"
    rows = [["Mishap", *(f"{measure}: {name}" for measure in measures for name in columns)]]
    rows.append(["---"] * len(rows[0]))
    for title, chosen in [*((kind, [kind]) for kind in kinds), ("**All**", kinds)]:
        side_by_side = zip(*(cells(outcomes, chosen) for outcomes in columns.values()), strict=True)
        rows.append([title, *(cell for measure in side_by_side for cell in measure)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("firmwares", nargs="*", default=["imitation"], metavar="NAME=IMAGE")
    parser.add_argument("--seeds", type=int, default=10, help="flights of each kind")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument(
        "--only", nargs="+", default=[""], help="kinds that hold one of these words"
    )
    parser.add_argument("--keep", type=Path, metavar="FOLDER")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--verbose", action="store_true", help="print each flight's outcome")
    given = parser.parse_args()
    if not (kinds := [kind for kind in KINDS if any(word in kind for word in given.only)]):
        parser.error(f"no such kind; there are: {'; '.join(KINDS)}")
    images: dict[str, Path | None] = {}
    for firmware in given.firmwares:
        name, _, path = firmware.rpartition("=")
        if path != "imitation" and not Path(path).is_file():
            parser.error(f"{path} is not a file")
        images[name or path] = None if path == "imitation" else Path(path)
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    try:
        print(table({n: fly_all(image, kinds, seeds, given) for n, image in images.items()}, kinds))
    except CfuwbError as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
