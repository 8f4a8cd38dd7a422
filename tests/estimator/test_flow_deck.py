"""Time of flight and optical flow, with anchors and without."""

from dataclasses import replace

import numpy as np
import pytest
from support.judging import Judged
from support.synthetic import BOX, as_tdoa, circles, flight, with_flow_deck, with_ranges

from crazyflie_uwb import Estimator, Outcome
from crazyflie_uwb.formats.samples import take

FROM_THE_ORIGIN = circles(centre=(-1, 0, 1))
LEVEL = BOX[::2] + np.array([0, 0, 1.3])


def without_anchors(recording):
    return with_flow_deck(recording).keeping(["tof", "flow"])


@pytest.mark.parametrize("z", [0.6, 2.0])
def test_a_height_settles_the_side_at_once(z):
    recording = with_flow_deck(flight(circles(centre=(0, 0, z)), 6, anchors=LEVEL))
    run = Judged(recording, without=["flow"])
    run.assert_tracks(1)
    assert abs(run.error[run.valid, 2]).max() < 0.15


@pytest.mark.parametrize("heard", [lambda recording: recording, as_tdoa], ids=["ranges", "tdoa"])
@pytest.mark.parametrize("height", [0.25, 0.75])
def test_a_table_does_not_move_the_estimate(heard, height):
    def table(position):
        return height * (position[:, 0] < -0.3)

    run = Judged(with_flow_deck(heard(flight(range_rate=200)), table), heading=0)
    run.assert_tracks()
    assert abs(run.error[run.t > 2, 2]).max() < 0.12


def test_a_start_over_a_table_is_put_right_by_the_anchors():
    run = Judged(with_flow_deck(flight(range_rate=200), lambda position: 0.75), heading=0)
    run.assert_tracks(4)


@pytest.mark.parametrize("texture", [0, 0.3])
def test_a_bare_floor_does_not_drag_the_position_away(texture):
    recording = with_flow_deck(flight(duration=30), texture=texture)
    run = Judged(recording, heading=0)
    run.assert_tracks()
    assert run.within_3_sigma() > 0.99


def test_with_no_anchors_it_is_valid_from_the_origin_and_its_deviations_grow():
    run = Judged(without_anchors(flight(FROM_THE_ORIGIN, 30)))
    assert run.valid[run.t > 1.5].all() and run.estimates["relative"][run.valid].all()
    assert run.rmse() < 0.25 and run.within_3_sigma(2) > 0.99
    sd = run.estimates["position_sd"]
    assert sd[-1, 0] > 1.5 * sd[len(sd) // 5, 0] and sd[-1, 2] < 0.1


def test_a_log_that_holds_only_every_other_flow_keeps_its_scale():
    recording = without_anchors(flight(FROM_THE_ORIGIN, 20))
    assert Judged(replace(recording, flow=take(recording.flow, slice(None, None, 2)))).rmse() < 0.25


def test_a_height_alone_is_no_position():
    assert not Judged(without_anchors(flight(FROM_THE_ORIGIN, 5)), without=["flow"]).valid.any()


def heard_late():
    recording = with_flow_deck(flight(circles(centre=(1, 0, 1)), 16))
    return with_ranges(recording, recording.ranges.t > 8)


def test_a_fix_that_comes_later_is_a_reset():
    run = Judged(heard_late(), heading=0)
    assert run.valid[run.during(2, 8)].all()
    assert run.counters.resets == 1 and run.counters.last_jump == pytest.approx(2, abs=0.4)
    run.assert_tracks(10)
    assert not run.estimates["relative"][-1]


def test_a_vehicle_with_a_loco_deck_waits_for_its_fix():
    run = Judged(heard_late(), {"wait_for_fix": 1})
    assert not run.valid[run.t < 8].any() and run.counters.resets == 0
    run.assert_tracks(10)


def test_flow_carries_the_position_through_an_outage():
    recording = with_flow_deck(flight(duration=30))
    run = Judged(with_ranges(recording, recording.ranges.t < 15), heading=0)
    assert run.valid[run.t > 2].all() and run.rmse(25) < 0.3


def test_a_lone_wild_height_is_rejected():
    recording = with_flow_deck(flight())
    distance = recording.tof.distance.copy()
    distance[100::50] = 0
    run = Judged(replace(recording, tof=replace(recording.tof, distance=distance)))
    assert abs(run.error[run.t > 2, 2]).max() < 0.08
    assert run.counters.tof_rejected >= len(distance[100::50])


def test_impossible_readings_are_dropped_and_counted():
    estimator = Estimator()
    heights = [estimator.tof(distance) for distance in (np.nan, -0.1, 5)]
    flows = [estimator.flow(*flow) for flow in [(np.inf, 0, 0.01), (1, 1, 0), (1, 1, np.nan)]]
    assert {status.outcome for status in heights + flows} == {Outcome.INVALID}
    assert estimator.counters.samples_dropped == 6
