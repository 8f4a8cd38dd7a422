"""Whatever an image does, the host says what happened, and goes on."""

import re
import struct
import warnings

import numpy as np
import pytest
from support.board import (
    BUFFER,
    SOURCES,
    Order,
    Probe,
    order_packet,
    own_image,
    probe,
    started_room,
)
from support.virtual import room

from crazyflie_uwb.emulation.board import post_mortem
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.world import VirtualWorld

CCM, SRAM_END, VTOR = 0x1000_0000, 0x2002_0000, 0xE000_ED08
PERIPHERALS = [0x4000_0000, 0x4000_1400, 0x4000_3000, 0x4000_5400, 0x4000_5C00, 0x4001_1400]
PERIPHERALS += [0x4001_3000, 0x4001_3C00, 0x4002_0800, 0x4002_3800, 0x4002_6000, 0x4002_6400]
PERIPHERALS += [0xE000_E000, 0xE000_E100, 0xE000_E200, 0xE000_E400, 0xE000_ED00]


@pytest.fixture(scope="module")
def shared():
    return probe()


@pytest.fixture
def board(shared):
    shared.device.boot()
    shared.device.failures.clear()
    shared.room.run(20)
    return shared


@pytest.mark.parametrize(
    ("order", "cause"),
    [
        ((Order.PEEK, 0x3000_0004), "hard fault at PC: it read 0x30000004, where there is no"),
        ((Order.POKE, SRAM_END, 1), "hard fault at PC: it wrote to 0x20020000, where there is no"),
        ((Order.POKE, 0x0800_4000, 1), "hard fault at PC: it wrote to 0x08004000"),
        ((Order.JUMP, BUFFER + 1), "hard fault at PC: it jumped to 0x20010000"),
        ((Order.JUMP, 1), "hard fault at PC: it jumped to 0x00000000"),
        ((Order.JUMP, 0x0800_4100), "hard fault at PC: the instruction at 0x08004100"),
        ((Order.UNDEFINED,), "hard fault at PC: the instruction at PC cannot be executed"),
        ((Order.POKE, VTOR, 0x7000_0000), r"hard fault at PC: it read 0x70000\w{3}"),
        ((Order.PEEK, 0x4000_4804), r"used USART3 \(0x40004804\), which the board does not emu"),
        ((Order.POKE, 0x4001_300C, 1), "used SPI1 without DMA"),
        ((Order.SPI, 0, CCM, 4), "sent DMA to 0x10000000, which it cannot reach, at PC"),
        ((Order.SPI, 1, SRAM_END - 2, 0xFFFF), "sent DMA to 0x20020000"),
    ],
)
def test_a_fault_is_told_once_with_its_address_and_the_console(board, order, cause):
    told = board.provoke(*order, wait=60)
    assert re.search(
        cause.replace("PC", r"0x0800\w{4}(, in [^,]+)*") + ".*console said: TEST: ", told
    )
    assert "\n" not in told
    assert not board.device.running


def test_a_fault_has_its_function_and_line_only_by_the_elf_of_that_build(tmp_path):
    lines = (SOURCES / "main.c").read_text().splitlines()
    line = 1 + lines.index("        return REG(a);")
    image, elf = own_image().read_bytes(), own_image().with_suffix(".elf").read_bytes()
    for content, symbols, place in (
        (image, elf, f", in obey (main.c:{line})"),
        (image.replace(b"is up", b"is UP"), elf, ""),
        (image, elf[: len(elf) // 2], ""),
        (image, b"", ""),
    ):
        (tmp_path / "cf2.bin").write_bytes(content)
        (tmp_path / "cf2.elf").write_bytes(symbols)
        told = Probe(started_room(tmp_path / "cf2.bin")).provoke(Order.PEEK, 0x3000_0000)
        assert re.search(rf"at 0x\w{{8}}{re.escape(place)}, in task T1: it read", told)


def test_a_stack_overflow_is_named_whether_or_not_the_kernel_sees_it(board):
    told = board.provoke(Order.OVERFLOW, 0, 1, wait=400)
    assert re.search("overflowed the stack of task T1 at .*, and was reset", told)
    assert "the stack of task T2, unnoticed by" in board.provoke(Order.OVERFLOW, 1, 0, wait=400)
    assert "the stack of task T2, and had a hard fault" in board.provoke(Order.UNDEFINED)


def test_writes_through_a_null_pointer_pass_as_on_the_real_chip(board):
    board.order(Order.POKE, 0x18, 1)
    assert board.order(Order.PEEK, 0x18) == 0


def test_a_stack_outside_the_ram_is_a_hard_fault(board):
    code = struct.pack("<2H", 0x4685, 0xE7FE)  # mov sp, r0; b .
    board.board.flash[0x1_0000:][:4] = list(code)
    board.board.send(b"\x10" + order_packet(Order.JUMP, 0x0801_0001))
    with pytest.warns(UserWarning, match="its stack pointer, 0x.*, has left the RAM"):
        board.room.run(20)


def test_random_writes_to_registers_and_random_code_leave_the_host_whole(shared):
    """The sanitizers judge this one too."""
    rng, causes = np.random.default_rng(1), set()
    for round in range(60):
        shared.device.boot()
        shared.board.flash[0x1_0000:0x1_1000] = rng.integers(256, size=0x1000)
        shared.room.run(3)
        for _ in range(20 * (round % 2)):
            address = int(rng.choice(PERIPHERALS) + 4 * rng.integers(rng.choice([8, 64, 256])))
            value = int(rng.choice([rng.integers(2**32), 2 ** rng.integers(32), BUFFER]))
            shared.board.send(b"\x10" + order_packet(Order.POKE, address, value))
        shared.board.send(b"\x10" + order_packet(Order.JUMP, 0x0801_0001))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            shared.room.run(25)
        causes |= {re.sub(r".* agent |0x.*", "", str(warning.message)) for warning in caught}
    assert "had a hard fault at " in causes
    assert shared.room.now > 60 * 28


def test_random_bytes_on_spi_leave_the_chips_whole(board):
    rng = np.random.default_rng(2)
    for round in range(100):
        board.spi(rng.bytes(rng.integers(1, 1500)), card=round % 2)
    assert board.spi(bytes(5))[1:] == b"\x30\x01\xca\xde"


def image_of(tmp_path, code):
    path = tmp_path / "cf2.bin"
    path.write_bytes(struct.pack("<2I", 0x2002_0000, 0x0800_4009) + code)
    return path


def test_an_image_that_does_not_come_up_is_refused_at_the_start(tmp_path):
    for code, cause in (
        (b"\xfe\xe7", "does not start on a Crazyflie 2.1: it is still at 0x08004008 after 8 s"),
        (b"\xfe\xe7Crazyflie Bolt\0", "does not .*: it is built for the Crazyflie Bolt, and is"),
        (b"\xff" * 8, "had a hard fault at 0x08004008"),
    ):
        with pytest.raises(CfuwbError, match=f"cf2.bin {cause}.*its console said nothing"):
            VirtualWorld(room(), image=image_of(tmp_path, code)).__enter__()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"image": __file__}, "is not a Cortex-M image"),
        ({"platform": "bolt"}, "no platform 'bolt'; choose from cf20, cf21"),
        ({"image": None, "gdb": 0}, "GDB needs an image"),
        ({"gdb": 65536}, "port for GDB must be from 0 to 65535"),
        ({"image": None, "platform": "cf20"}, "a platform needs an image"),
        ({"stock": True}, "stock is for the imitation"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cause):
    with pytest.raises(CfuwbError, match=cause):
        VirtualWorld(room(), **{"image": own_image()} | options)


def test_the_agent_alone_needs_a_fixed_anchor():
    with pytest.raises(CfuwbError, match="there is no fixed one"):
        VirtualWorld(room(mobile=3, anchors=[]), agent_only=True)


def test_a_console_that_never_left_the_firmwares_queue_is_found(board):
    lines = [b"SYS: up\n", b"IMU: a line that fills a place", b" [FAIL]\n", *[b"SYS: more\n"] * 4]
    queue = b"".join(bytes([len(line), 0]) + line.ljust(30, b"x") for line in lines)
    board.fill(bytes(4) + queue)
    ending = post_mortem.console_ending(post_mortem.unsent_console(board.board))
    assert ending.endswith(": IMU: a line that fills a place [FAIL]" + " | SYS: more" * 4)
