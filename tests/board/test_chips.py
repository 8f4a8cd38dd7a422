"""Each chip on the board, worked through its bus by our own firmware."""

import struct
import zlib

import numpy as np
import pytest
from support.board import Order, probe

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
    assert (data[14], int.from_bytes(data[15:], "little") / 4096) == (0x48, 1000)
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
    np.testing.assert_allclose(thrusts, 0.0528 * np.eye(4)[motor], atol=0.001)  # N at 2 V
