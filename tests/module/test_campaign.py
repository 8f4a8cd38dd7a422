"""A seeded part of the campaign, and what must hold after each kind of mishap."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import firmwares
from support.mishaps import TOOLS, flight, flown, mishaps

KINDS = mishaps.KINDS
# In these it may still stray, as docs/measurements.md shows.
STRAYING = ("mirrored frame", "wrong heading")
# The most that an outcome may show.
LIMITS = {
    "lasting outage": {"impact": 1.0},
    "mocap: lost": {"impact": 1.0},
    "reset in a hover": {"moved": 0.5},
    "no heading, facing +x": {"yaw_error": 5},
    "propeller test": {"yaw_error": 5},
    "mocap: attitude glitch": {"moved": 0.3},
    "mocap: flipped frames": {"yaw_error": 5},
    "pilot, no deck, altitude hold": {"farthest": 0.6},
}


@pytest.mark.images
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in STRAYING])
def test_no_harm_comes_of_it(kind):
    if KINDS[kind].mellinger and not firmwares.platform:
        pytest.skip("only an image has that controller")
    for seed in range(1 if firmwares.platform else 2):
        outcome = flown(kind, seed)
        assert outcome.verdict == ("done" if KINDS[kind].can_finish else "stopped"), seed
        assert outcome.flew == (kind != "nodes off")
        assert outcome.is_down != KINDS[kind].can_finish
        for measure, most in LIMITS.get(kind, {}).items():
            assert getattr(outcome, measure) < most, (seed, measure)


@pytest.mark.images
def test_in_a_mirrored_frame_it_lands():
    for seed in range(1 if firmwares.platform else 4):
        outcome = flown("mirrored frame", seed)
        assert outcome.is_down and outcome.impact < 1.5 and outcome.farthest < 5, seed


@pytest.mark.images
def test_a_wrong_heading_is_overruled_and_the_flight_goes_on():
    for seed in range(1 if firmwares.platform else 3):
        with mishaps.Flight(KINDS["wrong heading"], seed, **firmwares.for_this_test()) as misled:
            misled.kind.script(misled)
            assert math.dist(misled.vehicle.position, misled.goals[-1]) < mishaps.ARRIVED, seed
        assert misled.outcome.farthest < 2, seed


def test_the_judge_sees_the_harm_that_the_failsafe_prevents():
    with flight() as unguarded:
        unguarded.vehicle.set_parameter("cfuwb.failsafe", 0)
        mishaps.take_off(unguarded)
        unguarded.vehicle.faults.no_ranges = True
        unguarded.wait(40)
    assert unguarded.outcome.harmed


@pytest.mark.images
def test_the_heading_stays_known_through_a_propeller_test():
    with flight() as tested:
        tested.prepare()
        tested.vehicle.set_parameter("health.startPropTest", 1)
        tested.wait(1)
        used = tested.vehicle.value("cfuwbCount.used") + tested.vehicle.value("cfuwbCount.tdoa")
        tested.wait(1)
        assert used == sum(tested.vehicle.value(f"cfuwbCount.{n}") for n in ("used", "tdoa"))
        tested.wait(5)
        assert tested.vehicle.value("cfuwb.yawValid") and tested.vehicle.value("cfuwb.valid")


@pytest.mark.images
def test_a_real_glitch_of_motion_capture_barely_moves_it(data, monkeypatch):
    rows = np.loadtxt(data("mishaps/mocap-attitude-errors.csv"), delimiter=",", skiprows=1)
    errors = {round(t / 0.01): Rotation.from_quat(np.roll(q, -1)) for t, *q in rows}
    monkeypatch.setattr(mishaps, "STEP", 0.01)
    with flight("poses") as hover:
        mishaps.take_off(hover)
        hover.begin_mishap()
        for frame in range(max(errors) + 1):
            error = errors.get(frame)
            hover.seen = lambda attitude, error=error: None if error is None else attitude * error
            hover.wait(0.01)
        hover.seen = lambda attitude: attitude
        hover.wait(2)
    assert math.degrees(max(error.magnitude() for error in errors.values())) > 90
    assert hover.outcome.moved < 0.3 and not hover.outcome.harmed


def test_the_tool_prints_the_firmwares_side_by_side():
    words = "a=imitation", "b=imitation", "--seeds", "2", "--only", "nodes off", "--workers", "2"
    table = subprocess.check_output([sys.executable, TOOLS / "campaign.py", *words], text=True)
    assert table.startswith("| Mishap | Harm: a | Harm: b | Done: a | Done: b |")
    assert "\n| nodes off | 0/2 | 0/2 |  |  | 0.0 | 0.0 |" in table
    assert "\n| pilot, nodes off | 0/2 | 0/2 | 2/2 | 2/2 |" in table
