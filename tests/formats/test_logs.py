"""One flight, logged in each way, gives the same samples."""

import numpy as np
import pytest
from support import files
from support.motion import ANCHORS

from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.core.variables import RANGE_FIELDS, RANGE_GROUPS
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.cfclient import read_cfclient
from crazyflie_uwb.formats.recording import read_recording
from crazyflie_uwb.formats.telemetry import Clock, Converter
from crazyflie_uwb.formats.writers import CfclientWriter, RecordingWriter

WRAP = 2**24


def assert_is_the_flight(recording, shift=0.0):
    flight = files.flight()
    for name in ("imu", "ranges"):
        for field, values in vars(getattr(flight, name)).items():
            read = getattr(getattr(recording, name), field) - shift * (field == "t")
            np.testing.assert_allclose(read, values, rtol=2e-7, atol=1e-6, err_msg=field)
    expected = flight.truth.position + files.ONBOARD_ERROR
    np.testing.assert_allclose(recording.onboard.position, expected, atol=1e-6)


@pytest.mark.parametrize("clock", [0, WRAP - 500])
def test_a_cfclient_folder(tmp_path, anchors, clock):
    assert_is_the_flight(
        read_recording(files.save_cfclient(tmp_path / "log", clock), anchors), clock / 1000
    )


@pytest.mark.parametrize("version", [1, 2, 2018])
def test_a_usd_log(saved, anchors, version):
    data = files.older_usd() if version == 2018 else files.stock_usd(version)
    assert_is_the_flight(read_recording(saved(data, "misnamed.csv"), anchors))


def test_a_cfclient_folder_as_people_leave_it(tmp_path):
    folder = files.save_cfclient(tmp_path / "log")
    files.save_anchors(folder / "anchors.csv")
    (folder / "notes.txt").write_text("Timestamp of take-off: unknown")
    (folder / "never-started.csv").touch()
    accel, gyro = next(folder.glob("acc*")), next(folder.glob("gyro*"))
    header, *rows = accel.read_text().splitlines(keepends=True)
    accel.write_text(header + "".join(rows[300:]))
    (folder / "imu.csv").write_text(header + "".join(rows[:400]))  # the block, once more
    gyro.write_text(
        gyro.read_text()
        .upper()
        .replace("GYRO.", "gyro:")
        .replace(",", ";")
        .replace(".", ",")
        .replace(":", "."),
        "utf-16",
    )
    assert_is_the_flight(read_recording(folder))


def test_a_block_that_starts_after_the_wrap_shares_the_clock(tmp_path, anchors):
    folder = files.save_cfclient(tmp_path / "log", WRAP - 500)
    accel = next(folder.glob("acc*"))
    header, *rows = accel.read_text().splitlines(keepends=True)
    accel.write_text(header + "".join(rows[100:]))
    imu = read_recording(folder, anchors).imu
    assert imu.t[0] == pytest.approx((WRAP - 500 + 1010) / 1000)
    np.testing.assert_allclose(imu.gyro, files.flight().imu.gyro[100:])


def test_a_slower_gyro_is_held(tmp_path, anchors):
    gyro = next(files.save_cfclient(tmp_path / "log").glob("gyro*"))
    gyro.write_text("".join(gyro.read_text().splitlines(keepends=True)[::2]))
    expected = np.repeat(files.flight().imu.gyro[1::2], 2, axis=0)[:-1]
    np.testing.assert_allclose(read_recording(tmp_path / "log", anchors).imu.gyro, expected)


def test_what_a_log_lacks_is_named(tmp_path, saved):
    folder = files.save_cfclient(tmp_path / "log")
    with pytest.raises(CfuwbError, match=r"anchor 0 needs a position.*--anchors"):
        read_recording(folder)
    with pytest.raises(CfuwbError, match="unknown anchor 4"):
        read_recording(folder, saved("0: [0,0,0]\n1: [4,0,0]\n2: [0,4,0]\n3: [0,0,4]"))
    with pytest.raises(CfuwbError, match=r"lacks gyro\.x, gyro\.y, gyro\.z; and ranges"):
        read_recording(next(folder.glob("acc*")))


def test_the_clock_unwraps_with_packets_out_of_order():
    true = [WRAP - 10, WRAP + 1, WRAP - 2, WRAP + 9, 1.4 * WRAP // 1, 1.8 * WRAP // 1, 2 * WRAP + 5]
    stamps, clock = np.array(true) % WRAP, Clock()
    assert [clock.seconds(ms) for ms in stamps] == [ms / 1000 for ms in true]
    assert Clock().unwrap(stamps).tolist() == [ms / 1000 for ms in true]


def test_packet_by_packet_both_writers_leave_the_flight_without_being_closed(tmp_path, anchors):
    ms, variables = files.firmware_variables()
    converter = Converter(dict(enumerate(ANCHORS[:4])))  # the last two get empty cells
    with RecordingWriter(tmp_path / "ours") as ours, CfclientWriter(tmp_path / "theirs") as theirs:
        for k, now in enumerate(ms):
            for block in ("gyro", "acc", "ranging", "stateEstimate"):
                values = {n: v[k] for n, v in variables.items() if n.startswith(block)}
                ours.write(converter.feed(now / 1000, values))
                theirs.write(f"../{block}", now, values)
        assert_is_the_flight(read_recording(tmp_path / "ours", anchors))
        assert_is_the_flight(read_recording(tmp_path / "theirs", anchors))
    with pytest.raises(CfuwbError, match="already holds a recording"):
        RecordingWriter(tmp_path / "ours")


@pytest.mark.parametrize(("period", "lost"), [(20, False), (70, True)])
def test_the_modules_ring_gives_each_range_once_at_its_own_time(period, lost):
    firmware, converter, sent, heard = Firmware(), Converter(), {}, {}
    for now in range(65_000, 66_000):  # across the wrap of the ring's 16-bit time
        if now % 10 == 0 and now < 65_900:
            anchor, sent[now] = now % 6, np.float32(now / 20_000)
            firmware.distance(anchor, ANCHORS[anchor], sent[now])
        firmware.update(now)
        for group in RANGE_GROUPS if now % period == 3 else ():
            values = {f"{group}.{f}": firmware.log(f"{group}.{f}") for f in RANGE_FIELDS}
            if ranges := converter.feed(now / 1000, values).ranges:
                assert np.allclose(ranges.position, ANCHORS[ranges.anchor])
                assert heard.setdefault(round(ranges.t[0] * 1000), ranges) is ranges
    assert all(
        sent[ms - ms % 10] == ranges.range[0] and ms % 10 < 3 for ms, ranges in heard.items()
    )
    assert (converter.ranges_lost > 0) == lost
    assert len(sent) - 3 * lost <= len(heard) + converter.ranges_lost <= len(sent)


def test_the_ring_in_a_cfclient_folder_needs_no_anchor_file(tmp_path):
    folder, ranges = files.save_cfclient(tmp_path / "log"), files.flight().ranges
    for place, group in enumerate(RANGE_GROUPS):
        rows = np.repeat(np.arange(place, len(ranges.t), 4), 2)  # each is polled twice
        ms, (x, y, z) = np.rint(ranges.t[rows] * 1000), ranges.position[rows].T
        fields = {"n": rows, "ms": ms, "id": ranges.anchor[rows], "range": ranges.range[rows]}
        fields |= {"x": x, "y": y, "z": z, "check": rows % 256}
        header = ",".join(["Timestamp", *(f"{group}.{field}" for field in fields)])
        files.save_csv(
            folder / f"{group}.csv", header, ms + np.resize([3, 23], len(ms)), *fields.values()
        )
    assert_is_the_flight(read_recording(folder))


def test_a_torn_read_of_the_ring_is_dropped_and_read_again():
    whole = {f"cfuwbR1.{field}": 1 for field in RANGE_FIELDS}
    converter = Converter()
    assert converter.feed(0.01, whole | {"cfuwbR1.check": 253}).ranges is None
    assert converter.feed(0.02, whole).ranges.t == pytest.approx([0.001])


def test_nan_in_a_log_is_dropped_with_a_warning(tmp_path, anchors):
    accel = next(files.save_cfclient(tmp_path / "log").glob("acc*"))
    accel.write_text(accel.read_text() + "8010,nan,0,1\n")
    with pytest.warns(CfuwbWarning, match=r"at 8\.010 s: dropped"):
        assert_is_the_flight(read_recording(tmp_path / "log", anchors))


def cfclient_file(saved, stamps):
    return saved("Timestamp;acc.x\n" + "".join(f"{stamp};1\n" for stamp in stamps), "acc.csv")


@pytest.mark.parametrize("stamps", [["100,010", "100,020", "100,030"], ["0.5", "1.0", "1.5"]])
def test_timestamps_that_are_not_milliseconds_are_refused(saved, stamps):
    with pytest.raises(CfuwbError, match="not milliseconds"):
        read_cfclient(cfclient_file(saved, stamps))


def test_a_clock_that_restarts_is_named(saved):
    with pytest.warns(CfuwbWarning, match=r"time goes back from 25\.010 to 3\.000 s"):
        read_cfclient(cfclient_file(saved, [25_000, 25_010, 3000, 3010]))
