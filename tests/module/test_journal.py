"""A flight's uSD events replay bit for bit."""

import math

import numpy as np
import pytest
from support.firmware_bench import BOX, Bench, card

from crazyflie_uwb.core.app_channel import anchor_packet, peer_packet
from crazyflie_uwb.core.firmware import EVENTS
from crazyflie_uwb.core.journal import has_journal, journal_streams, replay_journal
from crazyflie_uwb.emulation.toolchain import SOURCES
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.card_config import FIXED_FREQUENCY, MOST_EVENTS, parse_config

pytestmark = pytest.mark.filterwarnings("error")


def meddle(bench):
    """Every kind of input, at some time."""
    now, firmware = bench.now, bench.firmware
    if now % 100 == 0:
        firmware.packet(anchor_packet(7, BOX[7], (0.01, 0, 0)))
        firmware.packet(peer_packet(6, BOX[6], (0.1, 0.1, 0.2)))
    if now == 1300:
        bench.set("cfuwb.rangeNoise", 0.07)
    if now == 1500:
        for name, value in {"initialX": 1, "initialYaw": 0.3, "resetEstimation": 1}.items():
            bench.set(f"kalman.{name}", value)
    if now == 2400:
        firmware.pose(bench.place, (math.cos(0.15), 0, 0, math.sin(0.15)))
        firmware.position(bench.place)
        firmware.acc((math.nan, 0, 0))
    if now > 3000 and now % 20 == 0:
        difference = math.dist(bench.place, BOX[5]) - math.dist(bench.place, BOX[2])
        firmware.tdoa(2, BOX[2], 5, BOX[5], difference + bench.rng.gauss(0, 0.1))
        firmware.tof(bench.place[2])
        firmware.flow(1, -1, 0.01)
    bench.acc = None if 2600 <= now < 2610 else (0, 0, 1)


def flown(anchors=BOX, ms=4500):
    """The events, and the vehicle's position after each millisecond."""
    bench = Bench(anchors=anchors)
    bench.set("cfuwb.usdEvents", 1)
    positions = [bench.run(1, meddle).firmware.state["position"] for _ in range(ms)]
    return bench, np.array(positions)


@pytest.fixture(scope="module")
def flight():
    return flown()


def assert_same_bits(replay, positions):
    steps = np.rint(replay.imu_times * 1000).astype(int)
    assert replay.estimates["position"].tobytes() == positions[steps].tobytes()
    assert replay.snapshots_checked > 0 and replay.snapshots_differing == 0


def test_from_start_up(flight):
    bench, positions = flight
    assert {event.name for event in bench.events} == set(EVENTS)
    replay = replay_journal(card(bench.events))
    assert_same_bits(replay, positions)
    assert (replay.gaps, replay.skipped, replay.snapshots_checked) == ([], 0, 5)
    assert replay.counters.ranges_used == bench.log("cfuwbCount.used") > 200
    assert replay.counters.samples_dropped == 1
    for aid in ("tdoa", "tof", "flow"):
        assert getattr(replay.counters, f"{aid}_used") == bench.log(f"cfuwbCount.{aid}Used") > 20
        assert len(replay.aid_statuses[aid]) == len(getattr(replay, aid)[0]) == 74
    assert (replay.tdoa[1] == 2).all() and (replay.tdoa[2] == 5).all()
    assert len(replay.statuses) == len(replay.range_times) == 375
    assert replay.settings["range_noise"] == pytest.approx(0.07)


@pytest.mark.parametrize(("card_starts", "replay_starts"), [(7, 1.0), (1100, 1.5), (1600, 2.0)])
def test_a_late_card_starts_at_the_next_snapshot_or_reset(flight, card_starts, replay_starts):
    bench, positions = flight
    replay = replay_journal(card([e for e in bench.events if e.ms >= card_starts]))
    assert_same_bits(replay, positions)
    assert replay.imu_times[0] == pytest.approx(replay_starts, abs=0.02)
    assert replay.skipped > 0 and not replay.gaps


def test_a_gap_is_reported_and_skipped(flight):
    bench, positions = flight
    kept = [e for e in bench.events if not 2500 <= e.ms < 2520]
    with pytest.warns(CfuwbWarning, match=f"lost {len(bench.events) - len(kept)} events in 1 gap"):
        replay = replay_journal(card(kept))
    assert_same_bits(replay, positions)
    assert replay.gaps[0].time == pytest.approx(2.5, abs=0.002)
    assert np.diff(replay.imu_times).max() == pytest.approx(0.5, abs=0.02)
    assert len(journal_streams(card(kept)).imu_times) > len(replay.imu_times) + 200


def test_streams_leave_out_half_a_sample(flight):
    events = flight[0].events
    lost = [i for i, event in enumerate(events) if event.name == "cfuwbAcc"][10]
    whole, streams = (
        journal_streams(card(e)) for e in (events, events[:lost] + events[lost + 1 :])
    )
    assert (streams.accel[:20] == np.delete(whole.accel, 10, axis=0)[:20]).all()


def test_a_full_anchor_table_fits_a_snapshot():
    bench, positions = flown({i: (*BOX[i % 8][:2], i / 5) for i in range(16)}, ms=3500)
    replay = replay_journal(card([e for e in bench.events if e.ms > 1600]))
    assert_same_bits(replay, positions)


def test_a_vehicle_that_computed_otherwise_is_noticed(flight):
    events = card(flight[0].events)
    events["cfuwbRange"]["range"][300] += 1e-4
    with pytest.warns(CfuwbWarning, match="1 of 5 snapshots differ"):
        replay_journal(events)


@pytest.mark.parametrize(
    ("event", "field", "value", "cause"),
    [
        ("cfuwbSnapshot", "bytes", 12, "another version"),
        ("cfuwbSnapshot", "anchors", 99, "another version"),
        ("cfuwbState", "a", 2**32 - 1, "damaged"),
        ("cfuwbAcc", "seq", 5, "numbers repeat"),
    ],
)
def test_a_damaged_log_is_refused(flight, event, field, value, cause):
    events = card(flight[0].events)
    events[event][field] = value
    with pytest.raises(CfuwbError, match=cause):
        replay_journal(events)


def test_a_log_with_nothing_to_start_from_is_refused(flight):
    assert not has_journal(card([]))
    with pytest.raises(CfuwbError, match="usdEvents"):
        replay_journal(card([]))
    with pytest.raises(CfuwbError, match="no whole snapshot"):
        replay_journal(card([e for e in flight[0].events if 100 < e.ms < 900]))


def test_the_sample_card_lists_every_event():
    text = (SOURCES / "firmware_patch/usd/config.txt").read_text()
    assert list(parse_config(text).events) == [*EVENTS, FIXED_FREQUENCY]
    assert text.count("on:") <= MOST_EVENTS
