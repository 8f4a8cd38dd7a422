"""The tracker, and the `motioncapture` package by its mock backend."""

import math
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.virtual import wait_for

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link import mocap
from crazyflie_uwb.link.tracker import Tracker

LEVEL = (1, 0, 0, 0)
MOCK = "mock?rigid_bodies=cf1(1,2,3,0.8,0,0,0.6);cf2(0,0,0,1,0,0,0)"


def circling(t, speed=1.0):
    return np.array([math.cos(speed * t), math.sin(speed * t), 1.0])


def tracking(speed=1.0):
    """A tracker that has followed a circle up to t = 1, and the list that its listener fills."""
    tracker, passed = Tracker(), []
    for t in np.linspace(0, 1, 101):
        tracker.feed([*circling(t, speed), *LEVEL], t)
    tracker.listener = passed.append
    return tracker, passed


@given(st.floats(0.1, 1.5), st.lists(st.floats(0.001, 0.4), min_size=1, max_size=20))
def test_real_motion_passes_whatever_the_gaps(speed, gaps):
    tracker, passed = tracking(speed)
    for t in 1 + np.cumsum(gaps):
        tracker.feed([*circling(t, speed), *LEVEL], t)
    assert len(passed) == len(gaps)


@given(st.floats(0.2, 100), st.integers(0, 2))
def test_a_lasting_jump_never_passes(size, axis):
    tracker, passed = tracking(0.2)
    for t in np.linspace(1.01, 1.5, 50):
        tracker.feed([*circling(t, 0.2) + size * np.eye(3)[axis], *LEVEL], t)
    assert not passed
    assert "jumped" in tracker.trouble()


@pytest.mark.parametrize(
    "bad",
    [
        [math.nan, 0, 1, *LEVEL],
        [math.inf, 0, 1, *LEVEL],
        [*circling(1.01), math.nan, 0, 0, 0],
        [*circling(1.01), 0, 0, 0, 0],
        [*circling(1.01), 0, 0, 0, 1],  # symmetric markers, seen the other way round
        [0, 0, 0, *LEVEL],  # as some systems report a body that they have lost
        [*circling(1.0), *LEVEL],
    ],
)
def test_one_bad_frame_is_dropped_and_the_next_passes(bad):
    tracker, passed = tracking()
    tracker.feed(bad, 1.01)
    tracker.feed([*circling(1.02), -1, 0, 0, 0], 1.02)
    assert [pose.time for pose in passed] == [1.02]
    assert passed[0].velocity == pytest.approx([-math.sin(1), math.cos(1), 0], abs=0.15)


@pytest.fixture
def package(monkeypatch):
    pytest.importorskip("motioncapture")
    monkeypatch.setattr(mocap, "PATIENCE", 30.0)


def test_the_packages_poses_arrive_and_its_still_mock_counts_as_frozen(package):
    with mocap.open_mocap(MOCK) as system:
        tracker = system.track("cf1")
        wait_for(lambda: tracker.trouble() == "motion capture is frozen")
        assert system.seen == {"cf1", "cf2"}
    assert [*tracker.pose.position, *tracker.pose.attitude] == pytest.approx(
        [1, 2, 3, 0.8, 0, 0, 0.6]
    )


def test_the_bodies_are_listed_if_none_is_named(package, run, live_world):
    words = ["--agent", live_world.uris[0], "--mobile", live_world.uris[1], "--mocap", MOCK]
    assert "sees cf1, cf2" in run("steer", *words).error


@pytest.mark.parametrize(
    ("code", "patience", "cause"),
    [
        ("import time\ndef connect(*_): time.sleep(600)", 0.5, "sent no frame"),
        ("import os\ndef connect(*_): print('noise'); os._exit(1)", 30, "reader ended"),
        ("def connect(*_): raise RuntimeError('no such type')", 30, "no such type"),
        ("raise ImportError('a library is missing')", 30, r"pip install '\.\[mocap\]'"),
    ],
)
def test_a_package_that_hangs_or_dies_is_one_message(tmp_path, monkeypatch, code, patience, cause):
    (tmp_path / "motioncapture.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(mocap, "PATIENCE", patience)
    start = time.monotonic()
    with pytest.raises(CfuwbError, match=cause), mocap.open_mocap("mock"):
        pass
    assert time.monotonic() - start < 60


def test_virtual_mocap_is_only_for_virtual_vehicles():
    with pytest.raises(CfuwbError, match="only virtual"), mocap.open_mocap("virtual", ["usb://0"]):
        pass
