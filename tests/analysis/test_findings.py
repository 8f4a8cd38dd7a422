import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import mistakes
from support.mistakes import MISTAKES, ROOM, lively
from support.synthetic import flight, hover, with_ranges

from crazyflie_uwb import simulate
from crazyflie_uwb.analysis.accuracy import accuracy
from crazyflie_uwb.analysis.alignment import align
from crazyflie_uwb.analysis.findings import findings, set_up_findings
from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.analysis.standing import findings_at_rest
from crazyflie_uwb.analysis.summary import with_truth_aligned
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.formats.samples import NO_RANGES, Track

AT_REST = flight(hover((1, -0.6, 0.05)), 1, anchors=ROOM, imu_rate=10)


def errors(found):
    return [(finding.kind, finding.anchors) for finding in found if finding.severity == "error"]


def numbers(text):
    return [float(number) for number in re.findall(r"[-+]?\d+\.\d+", text)]


def test_a_clean_flight_has_no_finding():
    assert not findings(replay(lively()))
    assert not list(set_up_findings(mistakes.as_tdoa(lively())))


@pytest.mark.parametrize("name", MISTAKES)
def test_each_mistake_is_named_and_no_other(name):
    make, kind, anchors = MISTAKES[name]
    assert errors(set_up_findings(make(lively()))) == [(kind, anchors)]


def test_the_cause_comes_before_its_effects_and_no_innocent_anchor_is_named():
    found = findings(replay(mistakes.swapped(lively(), 1, 7)))
    assert found[0].detail == "anchors 1 and 7 have each other's positions: exchange them"
    assert not any(finding.anchors for finding in found[1:])


def test_two_mistakes_are_both_named_with_their_sizes():
    recording = mistakes.late(mistakes.misplaced(lively(), 5, (-1, -1, 0)), "ranges", -1.3)
    anchor, clock = set_up_findings(replace(recording, truth=None))
    assert numbers(anchor.detail)[3:6] == pytest.approx(ROOM[4], abs=0.3)
    assert numbers(clock.detail) == pytest.approx([1.3, 1.3], abs=0.06)
    assert "early" in clock.detail


def test_a_swap_shows_in_tdoa():
    recording = mistakes.as_tdoa(mistakes.swapped(lively(), 3, 8))
    assert errors(set_up_findings(recording)) == [("anchors-swapped", [3, 8])]


def test_a_hover_cannot_show_a_mirror_and_says_so():
    (found,) = set_up_findings(mistakes.in_frame(lively(size=0), mistakes.EXCHANGE))
    assert (found.kind, found.severity) == ("little-motion", "note")


@pytest.mark.parametrize("name", MISTAKES)
def test_at_rest_only_what_spoils_the_ranges_shows(name):
    make, kind, anchors = MISTAKES[name]
    shows = kind.startswith("anchor")
    assert errors(findings_at_rest(make(AT_REST).ranges)) == [(kind, anchors)] * shows


def test_at_rest_an_offset_another_room_and_nothing_at_all():
    longer = with_ranges(AT_REST, range=AT_REST.ranges.range + 2)
    assert errors(findings_at_rest(longer.ranges)) == [("range-offset", [])]
    elsewhere = dict(enumerate(np.random.default_rng(0).uniform(-6, 6, (8, 3)), 1))
    found = findings_at_rest(mistakes.listed(AT_REST, elsewhere).ranges)
    assert errors(found) == [("anchors-inconsistent", [])]
    assert findings_at_rest(NO_RANGES) == []


def test_causes_that_fit_alike_are_both_named():
    four = with_ranges(AT_REST, AT_REST.ranges.anchor <= 4)
    (found,) = findings_at_rest(mistakes.misplaced(four, 1, (-3, -3, 0)).ranges)
    assert (found.kind, found.anchors) == ("anchors-inconsistent", [])
    assert "cannot tell why: perhaps anchor 1 is misplaced; or" in found.detail
    # With no drag and no yaw, only the gyro says which way the vehicle leans.
    (found,) = set_up_findings(mistakes.imu_turned(lively(), np.eye(3), np.diag([1, -1, 1])))
    assert found.kind == "frame-mirrored"
    assert "The data fit as well if" in found.detail


@settings(max_examples=10)
@given(st.integers(0, 999), st.floats(-1e4, 1e4), st.sampled_from([1, -1, 1000]))
def test_alignment_undoes_any_frame_and_clock(seed, shift, scale):
    truth, turn = lively().truth, Rotation.random(random_state=seed)
    other = Track(truth.t + shift, scale * (turn.apply(truth.position) + np.array([3, -1, 2])))
    back = align(other, truth).applied(other)
    np.testing.assert_allclose(back.t, truth.t, atol=0.005)
    np.testing.assert_allclose(back.position, truth.position, atol=0.03)


def test_an_aligned_truth_scores_like_a_right_one():
    wrong = mistakes.late(mistakes.truth_y_up(lively(), 1000), "truth", 0.7)
    aligned, applied = with_truth_aligned(replay(wrong))
    assert applied.shift == pytest.approx(-0.7, abs=0.03)
    assert "from millimetres, take its x, -z, y as x, y, z" in applied.frame_in_words()
    assert accuracy(aligned).position_rmse < 0.1


@pytest.mark.parametrize("name", ["1 m out", "z down", "ranges late"])
def test_the_hardest_mistakes_on_a_real_flight_of_plain_circles(data, name):
    make, kind, anchors = MISTAKES[name]
    recording = replace(read_recording(data("flights/utias-circle_xy_fast_log30hz")), truth=None)
    assert errors(set_up_findings(make(recording))) == [(kind, anchors)]


def test_a_real_flight_tells_a_negated_gyro_from_a_mirror(data):
    recording = read_recording(data("flights/utias-circle_xy_fast_log30hz"))
    (found,) = set_up_findings(mistakes.imu_turned(recording, np.eye(3), np.diag([1, -1, 1])))
    assert "the gyro's y is negated" in found.detail


@pytest.mark.parametrize("name", ["utias-circle_xy_fast_log30hz", "util-0426-11-tdoa2"])
def test_the_noisiest_real_flights_get_no_error(data, name):
    assert not errors(set_up_findings(read_recording(data(f"flights/{name}"))))


@pytest.mark.parametrize(("scenario", "arm"), [("paper-flown", "mobile"), ("corridor", "fixed")])
def test_a_simulated_flight_among_poor_anchors_gets_no_error(scenario, arm):
    recording = simulate(scenario, 1, workers=1).flights()[arm].recording
    assert not errors(findings(replay(recording)))


def test_an_imu_sample_that_is_not_finite_is_passed_over():
    accel = lively().imu.accel.copy()
    accel[[0, 500]] = np.inf, np.nan, 0
    spoilt = replace(lively(), imu=replace(lively().imu, accel=accel))
    assert [finding.kind for finding in findings(replay(spoilt))] == ["samples-dropped"]


def test_noise_on_a_level_flight_does_not_pass_for_z_down():
    level = (flight(duration=40, imu_rate=50, accel_noise=0.3, seed=seed) for seed in range(8))
    assert not [found for recording in level for found in errors(set_up_findings(recording))]
