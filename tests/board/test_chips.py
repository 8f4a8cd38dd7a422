"""Each chip on the board, worked through its bus by our own firmware."""

import struct
import zlib

import numpy as np
import pytest
from support.board import Order, probe
from support.virtual import room

from crazyflie_uwb.core.fleet import CARD_BLOCK
from crazyflie_uwb.emulation.board.fat import format_card, read_files

EEPROM, ACCELEROMETER, GYRO, MPU9250, AK8963, LPS25H, BMP388 = (
    0x50,
    0x18,
    0x69,
    0x69,
    0x0C,
    0x5D,
    0x77,
)
FORCE, RATE = (2.0, -4.0, 9.0), (0.5, -1.0, 2.0)  # m/s², rad/s
TIM2, TIM4, CR1, CCER, ARR, CCR1 = 0x4000_0000, 0x4000_0800, 0x00, 0x20, 0x2C, 0x34


@pytest.fixture(scope="module")
def board():
    return probe(card="1\n512\nlog\n0\n")


def shaken(platform):
    board = probe(platform=platform)
    body = board.device.body.body
    body.held, body.specific_force, body.rate = True, FORCE, RATE
    return board


def test_the_bmi088_reads_the_body_and_interrupts_at_1_khz():
    board = shaken("cf21")
    assert (board.i2c(ACCELEROMETER, [0], 1), board.i2c(GYRO, [0], 1)) == (b"\x1e", b"\x0f")
    board.i2c(ACCELEROMETER, [0x41, 3])  # ±24 g
    board.i2c(GYRO, [0x15, 0x80])
    board.room.run(100)
    assert board.order(Order.EDGES, 14) == pytest.approx(102, abs=2)
    force = np.frombuffer(board.i2c(ACCELEROMETER, [0x12], 6), "<i2") * 24 * 9.81 / 32768
    rate = np.radians(np.frombuffer(board.i2c(GYRO, [2], 6), "<i2") * 2000.0 / 32768)
    np.testing.assert_allclose(force, FORCE, atol=0.6)
    np.testing.assert_allclose(rate, RATE, atol=0.03)
    assert board.i2c(BMP388, [0], 1) == b"\x50"
    assert board.i2c(AK8963, [0], 1) is None


def test_the_mpu9250_lies_turned_and_fetches_the_other_sensors():
    board = shaken("cf20")
    assert board.i2c(MPU9250, [0x75], 1) == b"\x71"
    board.i2c(MPU9250, [0x1B, 3 << 3, 3 << 3])  # ±2000°/s, ±16 g
    board.i2c(MPU9250, [0x25, 0x80 | AK8963, 0, 0x81, 0x80 | LPS25H, 0xA8, 0x83])
    board.i2c(MPU9250, [0x6A, 1 << 5])
    board.i2c(MPU9250, [0x38, 1])
    board.room.run(10)
    data = board.i2c(MPU9250, [0x3B], 18)
    ax, ay, az, _, gx, gy, gz = struct.unpack(">7h", data[:14])
    np.testing.assert_allclose(np.array([-ay, ax, az]) * 16 * 9.81 / 32768, FORCE, atol=0.6)
    np.testing.assert_allclose(np.radians([-gy, gx, gz]) * 2000 / 32768, RATE, atol=0.03)
    assert (data[14], int.from_bytes(data[15:], "little") / 4096) == (
        0x48,
        pytest.approx(1000, abs=0.1),
    )
    assert board.order(Order.EDGES, 13) >= 10
    assert board.i2c(ACCELEROMETER, [0], 1) is None

    board.i2c(MPU9250, [0x1C, 0x80 | 3 << 3])  # the self-test of x
    board.room.run(2)
    assert struct.unpack(">h", board.i2c(MPU9250, [0x3B], 2))[0] - ax == pytest.approx(2620, abs=60)


def test_the_eeprom_is_busy_after_a_write_wraps_in_its_page_and_outlasts_a_reboot():
    board = probe()
    board.i2c(EEPROM, [0x01, 0x1E, 1, 2, 3], sensors=False)
    assert board.i2c(EEPROM, [0x01, 0x1E], 2, sensors=False) is None
    board.device.boot()
    board.room.run(10)
    assert board.i2c(EEPROM, [0x01, 0x1E], 3, sensors=False) == b"\1\2\xff"
    assert board.i2c(EEPROM, [0x01, 0x00], 1, sensors=False) == b"\3"


def test_the_nrf51_tells_of_the_battery_and_the_decks(board):
    board.device.battery = 3.5
    board.room.run(20)
    assert board.device.value("test.volts") == 3.5
    assert board.syslink(0x20, b"", 1) == b"\2"
    for deck, product in enumerate([0x06, 0x08]):
        header = board.syslink(0x22, [deck, 0, 0], 11)[3:]
        assert header[5:] == bytes([0xBC, product, zlib.crc32(header[:7]) & 0xFF])
    assert board.syslink(0x22, [2, 0, 0], 1) == b"\xff"
    assert probe(no_deck=True).syslink(0x20, b"", 1) == b"\1"


@pytest.mark.parametrize(
    ("keys", "products"),
    [
        ({"flow_deck": True}, [0x06, 0x08, 0x0F]),
        ({"anchors": [], "flow_deck": {"flow": False}}, [0x08, 0x0E]),
    ],
)
def test_the_scenario_decides_which_decks_are_fitted(keys, products):
    board = probe(room(0, **keys))
    count = board.syslink(0x20, b"", 1)[0]
    assert [board.syslink(0x22, [deck, 0, 0], 11)[9] for deck in range(count)] == products


def test_the_camera_counts_the_drift_since_it_was_read_and_is_silent_at_rest():
    board = probe(room(flow_deck={"flow_scale_error": 0}))
    assert [board.spi([id, 0], camera=True)[1] for id in (0, 0x5F)] == [0x49, 0xB6]

    def burst():
        return struct.unpack_from("<xBx2h", board.spi([0x16, *bytes(12)], camera=True))

    assert {burst() for _ in range(5)} == {(0x30, 0, 0)}
    body, then = board.device.body, board.room.now
    body.place((0, 0, 0.5))
    body.body.held, body.body.velocity = True, (1, -0.5, 0)
    board.room.run(100)
    flag, *counts = burst()
    radians = (board.room.now - then) / 1000 / 0.5
    assert flag == 0xB0
    np.testing.assert_allclose(counts, 488.3 * radians * np.array([0.5, -1]), atol=5)


def test_the_ranger_moves_its_address_takes_34_ms_and_sees_furniture():
    board = probe(room(flow_deck=True, furniture=[[(1, -1, 0), (2, 1, 0.7)]]))
    board.i2c(0x29, [0, 0x01, 0x6A], sensors=False)
    assert board.i2c(0x29, [0, 0x01], 1, sensors=False) is None
    assert board.i2c(0x6A, [0, 0x01], 1, sensors=False) == b"\x6a"
    board.device.body.body.held = True
    for place, metres in ((0, 0, 1), 1), ((1.5, 0, 1), 0.3), ((0, 0, 6), 8.19):
        board.device.body.place(place)
        board.i2c(0x6A, [0, 0x87, 0x40], sensors=False)
        for wait, waiting in (28, 1), (6, 0):
            board.room.run(wait)
            assert board.i2c(0x6A, [0, 0x31], 1, sensors=False)[0] == waiting
        counts = int.from_bytes(board.i2c(0x6A, [0, 0x96], 2, sensors=False), "big")
        assert counts * 2.011 / 2048 == pytest.approx(metres, abs=0.02)


def test_the_barometer_follows_the_height_with_noise_and_dips_under_the_rotors():
    board = probe()
    body = board.device.body

    def heights(z, thrust=0):
        body.place((0, 0, z))
        body.body.held, body.body.motors.thrust = True, [thrust] * 4
        raw = [int.from_bytes(board.i2c(BMP388, [4], 3), "little") for _ in range(100)]
        return 8753 * np.log(1e5 * 128 / np.array(raw))

    hover = body.body.mass * 9.81 / 4
    assert 0.02 < heights(0).std() < 0.2
    for z, thrust, shown in (0, 0, 0), (5, hover, 5), (0, hover, -2.5):
        assert heights(z, thrust).mean() == pytest.approx(shown, abs=0.4)


def card_command(board, command, argument, count=0):
    """The status, and what follows it."""
    reply = board.spi(
        struct.pack(">BIB", 0x40 | command, argument, 0) + b"\xff" * (2 + count), True
    )
    return reply[7], reply[8:]


def test_the_card_starts_reads_and_writes_and_refuses_a_block_past_its_end(board):
    assert card_command(board, 0, 0)[0] == 1
    assert card_command(board, 8, 0x1AA, 4) == (1, b"\0\0\1\xaa")
    assert card_command(board, 41, 1 << 30)[0] == 0
    _, data = card_command(board, 17, 0, 4 + CARD_BLOCK)
    assert (data[1], data[2:-2]) == (0xFE, board.board.card[:CARD_BLOCK].tobytes())

    blocks = np.random.default_rng(0).bytes(2 * CARD_BLOCK)
    card_command(board, 25, 9000)
    for start in 0, CARD_BLOCK:
        sent = b"\xfc" + blocks[start : start + CARD_BLOCK] + b"\xff" * 4
        assert board.spi(sent, card=True)[-2:] == b"\x05\0"  # accepted, and busy
    board.spi(b"\xfd", card=True)
    _, data = card_command(board, 18, 9000, 2 * (4 + CARD_BLOCK))
    assert data[2:514] + data[518:1030] == blocks
    card_command(board, 12, 0)
    assert card_command(board, 24, len(board.board.card) // CARD_BLOCK)[0] == 0x40
    assert read_files(board.board.card) == {"config.txt": b"1\n512\nlog\n0\n"}


def test_the_card_pauses_once_in_half_a_megabyte():
    board, slow = probe(), []
    card_command(board, 25, 9000)
    for block in range(1025):
        board.spi(b"\xfc" + bytes(CARD_BLOCK + 3), card=True)
        then = board.room.now
        while block > 1020 and board.spi(b"\xff", card=True) == b"\0":
            pass
        slow += [(block, board.room.now - then)] * (board.room.now - then > 10)
    assert slow == [(1023, pytest.approx(80, abs=4))]


def test_files_come_back_from_the_card_and_a_chain_in_a_circle_ends():
    files = {"empty": b"", "log00": bytes(range(256)) * 100, "config.txt": b"1"}
    card = format_card(files)
    assert read_files(card) == files
    card[CARD_BLOCK:].view("<u2")[4] = 3
    assert read_files(card)["log00"] == files["log00"][: 2 * 8192]


@pytest.mark.parametrize(
    ("timer", "channel", "motor"), [(TIM2, 2, 0), (TIM2, 4, 1), (TIM2, 1, 2), (TIM4, 4, 3)]
)
def test_each_pwm_channel_drives_its_motor(board, timer, channel, motor):
    board.device.battery = 4.0
    compare = timer + CCR1 + 4 * (channel - 1)
    for address, value in (
        (timer + ARR, 255),
        (timer + CCER, 0x1111),
        (timer + CR1, 1),
        (compare, 128),
    ):
        board.order(Order.POKE, address, value)
    board.room.run(300)
    thrusts = list(board.device.body.body.motors.thrust)
    board.order(Order.POKE, compare, 0)
    board.room.run(100)
    assert board.device.body.body.motors.thrust[motor] == pytest.approx(
        0.027, abs=0.002
    )  # coasting
    board.room.run(1000)
    np.testing.assert_allclose(thrusts, 0.0528 * np.eye(4)[motor], atol=0.001)  # N at 2 V
