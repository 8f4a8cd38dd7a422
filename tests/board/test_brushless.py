"""The Brushless's speed controllers, with frames that our own firmware sends by DMA."""

import numpy as np
import pytest
from support.board import BUFFER, Order, own_image, probe, started_room

from crazyflie_uwb.errors import CfuwbError

TIM2_ARR, TIM2_CCR1, DMA1_HISR, DMA1_STREAMS = 0x4000_002C, 0x4000_0034, 0x4002_6004, 0x4002_6010
ENABLED, OUT, WORDS_IN_TURN, STREAM_4_COMPLETE = 1, 1 << 6, 2 << 13 | 1 << 10, 1 << 5
GROUP_CODE = [25, 27, 18, 19, 29, 21, 22, 23, 26, 9, 10, 11, 30, 13, 14, 15]
EDGES = BUFFER + 0x100


def start_stream(board, number, channel, address, count, flags):
    registers = DMA1_STREAMS + 0x18 * number
    values = {4: count, 8: TIM2_CCR1 + 4 * (channel - 1), 12: address, 0: flags | WORDS_IN_TURN}
    for offset, value in values.items():
        board.order(Order.POKE, registers + offset, value)


def send(board, channel, throttle, flip=0xF):
    """Returns the speed in the reply, or None."""
    bits = throttle << 1
    frame = bits << 4 | (bits ^ bits >> 4 ^ bits >> 8 ^ flip) & 0xF
    board.fill(np.array([(104, 209)[int(bit)] for bit in f"{frame:016b}"] + [0], "<u4").tobytes())
    board.order(Order.POKE, TIM2_ARR, 280)
    start_stream(board, 4, channel, EDGES, 22, ENABLED)
    start_stream(board, 6, channel, BUFFER, 17, ENABLED | OUT)
    count = 22 - board.order(Order.PEEK, DMA1_STREAMS + 0x18 * 4 + 4)
    board.order(Order.POKE, DMA1_STREAMS + 0x18 * 4, 0)
    if not count:
        return None
    times = np.frombuffer(board.board.read(EDGES, 4 * count), "<u4")
    code = sum(1 << 20 - round(int(time - times[0]) / 224) for time in times)
    a, b, c, check = (GROUP_CODE.index(code >> shift & 31) for shift in (15, 10, 5, 0))
    assert a ^ b ^ c ^ check == 0xF
    period = a << 8 | b << 4 | c
    return 0 if period == 0xFFF else 1e7 / ((period & 0x1FF) << (period >> 9))


@pytest.mark.parametrize(("motor", "channel"), list(enumerate([2, 4, 1, 3])))
def test_each_channel_drives_its_motor_until_its_frames_cease(motor, channel):
    board = probe(platform="cf21bl")
    board.device.battery, thrusts = 4.0, board.device.body.body.motors.thrust
    for _ in range(4):
        assert send(board, channel, 1024) == pytest.approx(14_800, rel=0.01)
        board.room.run(100)
    np.testing.assert_allclose(list(thrusts), 0.095 * np.eye(4)[motor], atol=0.001)  # N at 2 V
    board.room.run(600)
    assert max(thrusts) < 0.001


def test_the_reply_suits_the_arming_check_and_only_a_sound_frame_gets_one():
    board = probe(platform="cf21bl")
    assert board.board.read(0x1FFF_7800, 6) == b"0;C21B"
    assert send(board, 1, 0) == 0
    assert board.order(Order.PEEK, DMA1_HISR) & STREAM_4_COMPLETE  # although it was cut short
    assert 1000 < send(board, 1, 7000 >> 5) < 3500
    for flip, turns in (0x1, False), (0x0, True):  # a wrong checksum, and one-way DShot
        assert send(board, 2, 1024, flip) is None
        board.room.run(50)
        assert (board.device.body.body.motors.thrust[0] > 0) == turns


def test_an_image_chooses_its_platform_and_another_is_refused(tmp_path):
    image = tmp_path / "cf21bl.bin"
    image.write_bytes(own_image().read_bytes() + b"Crazyflie 2.1 Brushless\0")
    assert started_room(image, platform=None).platform == "cf21bl"
    with pytest.raises(CfuwbError, match="built for platform cf21bl, not for cf21"):
        started_room(image, platform="cf21")
