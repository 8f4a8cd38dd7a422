"""Take-offs among anchors on tripods, shelves and ceilings. tools/accuracy.py tries more rooms."""

import numpy as np
import pytest
from support.ordinary_rooms import KINDS, MOVING, SWAPS, Rooms, misled_after, scored

from crazyflie_uwb import replay


@pytest.fixture(scope="module")
def rooms(data):
    return Rooms(data("rooms.py"))


@pytest.mark.parametrize("kind", KINDS)
def test_valid_can_be_believed_in_every_kind_of_room(rooms, kind):
    rmse, misled, valid = np.transpose([scored(rooms.room(kind, seed)) for seed in range(20)])
    assert rmse.mean() <= (0.12 if kind == "box" else 0.28)
    assert np.sum(misled > 0.5) <= (kind == "tripods")
    assert valid.mean() >= 0.9


def test_swapped_anchors_end_validity_where_the_ranges_can_show_it(rooms):
    misled = [misled_after(rooms.swapped(pair, 0), MOVING) for pair in SWAPS]
    assert np.sum(np.greater(misled, 2)) <= 4


@pytest.mark.parametrize("kind", KINDS)
def test_rotor_drag_keeps_the_velocity_when_the_ranges_stop(rooms, kind):
    assert rooms.outage_velocity_error(kind, 0) <= 0.35


@pytest.mark.parametrize("rate", [2, 3, 5])
@pytest.mark.parametrize("seed", range(4))
def test_a_few_ranges_a_second_are_right_or_not_valid(rooms, rate, seed):
    recording = rooms.sparse(rate, seed)
    estimates = replay(recording, heading=0).estimates
    valid = estimates["valid"].astype(bool)
    error = np.linalg.norm(estimates["position"] - recording.truth.position, axis=1)
    assert (error[valid] < 1.5).all()
    assert rate < 5 or valid.mean() > 0.5


def test_the_side_is_called_unsettled_only_near_a_plane(rooms):
    unsettled = {
        kind: replay(rooms.room(kind, 1), heading=0).estimates["side_unsettled"][1000:].mean()
        for kind in ("box", "tripods")
    }
    assert unsettled["box"] == 0 < unsettled["tripods"]


def test_rest_is_seen_until_the_motors_start(rooms):
    recording = rooms.room("box", 0)
    at_rest, t = replay(recording, heading=0).estimates["at_rest"], recording.imu.t
    assert at_rest[(t > 0.5) & (t < 3.8)].all()
    assert not at_rest[t > 4].any()
