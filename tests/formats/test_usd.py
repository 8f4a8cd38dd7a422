"""Damaged uSD logs, and the module's own."""

import random
import struct
from pathlib import Path

import numpy as np
import pytest
from support import files, fuzz_targets

from crazyflie_uwb.analysis.replay import replay
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.formats.usd import crc_matches, parse_usd

HEADER = files.usd_header({0: ("short", ["n(B)"]), 7: ("long", ["a(f)", "b(h)", "c(e)"])})
RECORDS = [
    files.usd_record(7, 100 + k, struct.pack("<fhe", k, -k, 0.5))
    if k % 3
    else files.usd_record(0, 100 + k, bytes([k]))
    for k in range(30)
]
LOG = files.with_crc(HEADER + b"".join(RECORDS))
ENDS = len(HEADER) + np.cumsum([len(record) for record in RECORDS])


def parse(data):
    return parse_usd(bytes(data), Path("log00"))


def times(data):
    return sorted(round(t * 1000) for stream in parse(data).streams.values() for t in stream.t)


def test_values_keep_their_types():
    long = parse(LOG).streams["long"]
    assert [column[1] for column in long.columns.values()] == [100_800, 2.0, -2, 0.5]
    assert crc_matches(LOG)


def test_a_log_cut_anywhere_gives_its_whole_records():
    for size in range(1, len(HEADER)):
        with pytest.raises(CfuwbError, match="log00"):
            parse(LOG[:size])
    for size in range(len(HEADER), len(LOG)):
        with pytest.warns(CfuwbWarning, match="cut short"):
            assert times(LOG[:size]) == list(range(100, 100 + (size >= ENDS).sum()))


@pytest.mark.parametrize("filler", [b"\0", b"\xff"])
def test_unwritten_sectors_are_not_records(filler):
    with pytest.warns(CfuwbWarning, match="cut short"):
        assert times(LOG[: ENDS[9]] + filler * 512) == list(range(100, 110))


def test_a_wrong_crc_loses_nothing():
    with pytest.warns(CfuwbWarning, match="CRC does not match"):
        assert times(LOG[:-1] + bytes([LOG[-1] ^ 1])) == list(range(100, 130))


def test_a_damaged_id_loses_only_its_record():
    for k in (0, 10, 11, 28):
        damaged = bytearray(LOG)
        damaged[ENDS[k] - len(RECORDS[k]) + 1] = 0x55
        with pytest.warns(CfuwbWarning, match=f"damaged.*{len(RECORDS[k])} bytes were skipped"):
            assert times(damaged) == [100 + i for i in range(30) if i != k]


def test_a_damaged_time_does_not_throw_the_replay(saved, anchors):
    data = files.stock_usd()
    at = data.index(files.usd_record(10, 4000, b""))
    with pytest.warns(CfuwbWarning, match="CRC"):
        result = replay(saved(data[: at + 8] + b"\x55" + data[at + 9 :]), anchors=anchors)
    assert len(result.estimates) == 800
    assert result.recording.imu.t[-1] == pytest.approx(8)


def test_a_damaged_anchor_id_costs_one_range_and_a_short_log_none(saved, anchors):
    data = files.stock_usd()
    at = data.index(files.usd_record(0, 4000, b"")) + 10
    with pytest.warns(CfuwbWarning, match="CRC"):
        assert (
            len(read_recording(saved(data[:at] + b"\x55" + data[at + 1 :]), anchors).ranges.t)
            == 799
        )
    with pytest.warns(CfuwbWarning, match="cut short"):
        assert (
            len(
                read_recording(
                    saved(data[: data.index(files.usd_record(9, 50, b""))]), anchors
                ).ranges.t
            )
            == 4
        )


def test_the_older_format_cut_or_damaged():
    data, row = files.older_usd(), 18 * 4
    with pytest.warns(CfuwbWarning, match="cut short"):
        assert len(times(data[: -4 - row - 1])) == 798
    with pytest.warns(CfuwbWarning, match="CRC of 1 block"):
        assert len(times(data[:-5] + b"\x55" + data[-4:])) == 800


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"t(s),ax(g),", "not a uSD log"),
        (b"\xbc\x03\0\0\0", "version 3"),
        (b"\xbc\x02\0\xff\xff", "too many events"),
        (files.usd_header({1: ("e", ["x(O)"])}), "damaged at column"),
    ],
)
def test_a_bad_header_is_named(data, message):
    with pytest.raises(CfuwbError, match=message):
        parse(data)


def assert_flew_so(result):
    """The module's output follows the ranges of its millisecond, where the replay's may not."""
    _, flown = files.module_flight()
    ms = np.rint(result.recording.imu.t * 1000).astype(int)
    quiet = ~np.isin(ms, np.rint(result.recording.ranges.t * 1000)) & (
        result.estimates["valid"] == 1
    )
    assert quiet.sum() > 500
    assert np.array_equal(result.estimates["position"][quiet], [flown[now] for now in ms[quiet]])
    assert result.journal.snapshots_checked > 0
    assert result.journal.snapshots_differing == 0


def test_the_modules_log_replays_bit_for_bit_from_a_late_start(saved):
    events, _ = files.module_flight()
    result = replay(saved(files.module_usd([e for e in events if e.ms > 500])))
    assert_flew_so(result)
    assert not result.journal.gaps


def test_a_gap_is_named_and_the_replay_resumes(saved):
    events, _ = files.module_flight()
    kept = [e for e in events if not 1500 < e.ms <= 1520]
    with pytest.warns(CfuwbWarning, match="gap"):
        result = replay(path := saved(files.module_usd(kept)))
    assert_flew_so(result)
    assert [gap.lost for gap in result.journal.gaps] == [len(events) - len(kept)]
    assert result.journal.gaps[0].time == pytest.approx(1.5, abs=0.003)
    with pytest.warns(CfuwbWarning, match="gap"):
        assert replay(path, "paper").journal is None


def test_with_no_snapshot_the_samples_still_replay(saved):
    events, _ = files.module_flight()
    with pytest.warns(CfuwbWarning, match="not bit for bit"):
        result = replay(saved(files.module_usd([e for e in events if 300 < e.ms < 900])))
    assert result.journal is None
    assert result.counters.ranges_used > 0


def mutations(seeds, count):
    rng = random.Random(0)
    for _ in range(count):
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.choice([1, 2, 20])):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([1, 1, 1, 4, 9])] = rng.choice(
                [rng.randbytes(1), b"\xff" * 4, b"\0"]
            )
        yield bytes(data)


def test_fuzzed_usd_logs(anchors):
    for data in mutations(fuzz_targets.usd_seeds(), 80):
        fuzz_targets.usd_bytes(data)
        fuzz_targets.usd_log(data, anchors.parent)
        fuzz_targets.usd_log(files.with_crc(data[:-4]), anchors.parent)


def test_fuzzed_app_channel_packets():
    for data in mutations(fuzz_targets.packet_seeds(), 500):
        fuzz_targets.app_channel(data)
