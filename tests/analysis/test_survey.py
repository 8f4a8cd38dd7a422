import json
from dataclasses import replace

import numpy as np
import pytest
from support import files, mistakes
from support.mistakes import ROOM, lively

from crazyflie_uwb.analysis.accuracy import accuracy
from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.analysis.survey.survey import survey
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.anchors import read_anchors
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.formats.samples import NO_RANGES

WALK = lively(size=2.0)
GUESS = ROOM + np.random.default_rng(2).normal(0, 0.3, ROOM.shape)
GUESS -= (GUESS - ROOM).mean(axis=0)


def guessed(recording):
    return mistakes.listed(recording, dict(enumerate(GUESS, 1)))


def rows(by_anchor):
    return np.array(list(by_anchor.values()))


def distances(places):
    return np.linalg.norm(places[:, None] - places, axis=2)


def test_a_rough_guess_with_a_swap_and_a_gap_is_put_right_in_its_own_frame():
    rough = mistakes.listed(mistakes.swapped(guessed(WALK), 1, 7), {4: np.nan})
    result = survey(rough, use_truth=False)
    after, before = (abs(distances(x) - distances(ROOM)) for x in (rows(result.anchors), GUESS))
    assert after.max() < before.max() / 3
    assert (np.abs(rows(result.anchors) - ROOM) < 3 * rows(result.sd)).all()
    assert rows(result.sd).max() < 0.3
    assert [(f.kind, f.anchors) for f in result.findings] == [("anchors-swapped", [1, 7])]
    assert result.sound


@pytest.mark.parametrize("kind", ["guess in another frame", "no guess", "TDoA"])
def test_truth_gives_the_frame(kind):
    recording = mistakes.in_frame(guessed(WALK), [[0, -1, 0], [1, 0, 0], [0, 0, 1]])
    recording = mistakes.as_tdoa(recording) if kind == "TDoA" else recording
    result = survey(recording, use_guess=kind.startswith("guess"))
    np.testing.assert_allclose(rows(result.anchors), ROOM, atol=0.35 if kind == "TDoA" else 0.12)


def test_with_no_guess_the_command_states_a_level_right_handed_frame(cfuwb, tmp_path):
    folder = files.save_recording(tmp_path / "walk", WALK)
    for name in ("anchors.csv", "truth.csv"):
        (folder / name).unlink()
    summary = json.loads(cfuwb("survey", "walk", "--out", "out", "--json").stdout)
    assert "0 at anchor 1, and x points from there toward anchor 2" in summary["frame"]
    x = (ROOM[1] - ROOM[0]) * [1, 1, 0] / np.linalg.norm((ROOM[1] - ROOM[0])[:2])
    expected = (ROOM - ROOM[0]) @ np.transpose([x, np.cross([0, 0, 1], x), [0, 0, 1]])
    found = rows(summary["anchors"])
    np.testing.assert_allclose(found - found[0], expected, atol=0.25)
    assert np.array_equal(rows(read_anchors(tmp_path / "out" / "anchors.yaml")), found)
    assert (tmp_path / "out" / "map.png").stat().st_size < (
        tmp_path / "out" / "report.html"
    ).stat().st_size


def test_a_hover_is_too_poor_and_says_for_which_anchors():
    result = survey(guessed(lively(6.0, size=0)), use_truth=False)
    assert [(f.kind, f.anchors) for f in result.findings] == [("poor-walk", [*range(1, 9)])]
    assert not survey(lively(6.0, size=0), use_guess=False).sound


def test_a_mirrored_guess_is_kept_and_named():
    result = survey(mistakes.in_frame(WALK, mistakes.EXCHANGE), use_truth=False)
    assert [finding.kind for finding in result.findings] == ["frame-mirrored"]


def test_what_cannot_be_surveyed_is_named():
    with pytest.raises(CfuwbError, match="needs ranges or TDoAs"):
        survey(replace(WALK, ranges=NO_RANGES))
    with pytest.raises(CfuwbError, match="TDoA alone cannot place"):
        survey(mistakes.as_tdoa(WALK), use_guess=False, use_truth=False)
    moving = WALK.ranges.position + np.outer((WALK.ranges.anchor == 3) * WALK.ranges.t, [0.1, 0, 0])
    with pytest.warns(CfuwbWarning, match="anchor 3 moves"):
        assert 3 not in survey(replace(WALK, ranges=replace(WALK.ranges, position=moving))).anchors


def test_a_real_flight_replays_well_on_anchors_surveyed_from_its_truth(data):
    recording = read_recording(data("flights/utias-circle_xy_fast_log30hz"))
    surveyed = mistakes.listed(recording, survey(recording, use_guess=False).anchors)
    assert accuracy(replay(surveyed)).position_rmse < 0.2
