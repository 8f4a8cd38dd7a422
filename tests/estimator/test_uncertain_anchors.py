"""Ranges to an anchor whose position is its own estimate."""

from dataclasses import replace

import numpy as np
import pytest
from support.judging import Judged

from crazyflie_uwb import Estimator, read_recording, write_recording
from crazyflie_uwb.core.estimator import Outcome
from crazyflie_uwb.formats.samples import Imu, Ranges, Recording, Track

FLOOR = [(-3, -3, 0.1), (3, -3, 0.1), (3, 3, 0.1), (-3, 3, 0.1)]
AGENT = np.array([0, 0, 1.2])


def hover(aloft, error, sd, seconds=30):
    """Over anchors on the floor, so that the height rests on those `aloft`. These all say that
    they are `error` higher than they are."""
    rng, anchors = np.random.default_rng(0), np.array([*FLOOR, *aloft], float)
    t, when = np.arange(0, seconds, 0.004), np.arange(0, seconds, 0.005)
    ids = np.arange(len(when)) % len(anchors)
    distances = np.linalg.norm(anchors[ids] - AGENT, axis=1) + rng.normal(-0.2, 0.05, len(ids))
    unsure = ids >= len(FLOOR)
    told = anchors[ids] + np.outer(unsure, (0, 0, error))
    imu = Imu(t, rng.normal((0, 0, 9.81), 0.3, (len(t), 3)), rng.normal(0, 0.03, (len(t), 3)))
    ranges = Ranges(when, ids, distances, told, unsure * sd)
    return Recording(imu, ranges, Track(t, np.tile(AGENT, (len(t), 1))))


@pytest.mark.parametrize("count", [1, 4])
def test_an_error_that_lasts_and_is_shared_stays_within_the_deviations(count):
    aloft = [(0.4, 0.4, 2.8), (-0.4, 0.4, 2.8), (0.4, -0.4, 2.8), (-0.4, -0.4, 2.8)][:count]
    assert Judged(hover(aloft, 0.5, sd=0)).within_3_sigma(20) < 0.7
    told = Judged(hover(aloft, 0.5, sd=0.25))
    assert told.valid[told.during(2)].all() and told.within_3_sigma(2) == 1
    assert not told.replay.statuses["suspect"].any()


def test_a_recording_keeps_the_deviations(tmp_path):
    recording = hover([(0.4, 0, 2.8)], 0, sd=0.25, seconds=2)
    write_recording(tmp_path / "told", recording)
    assert (read_recording(tmp_path / "told").ranges.anchor_sd == recording.ranges.anchor_sd).all()
    write_recording(tmp_path / "plain", replace(recording, ranges=hover([], 0, 0, 2).ranges))
    assert "anchor_sd" not in (tmp_path / "plain" / "ranges.csv").read_text()


@pytest.mark.parametrize("sd", [np.nan, np.inf, -0.1])
def test_an_impossible_deviation_drops_the_range(sd):
    assert Estimator().range((1, 2, 3), 2.0, anchor_sd=sd).outcome == Outcome.INVALID
