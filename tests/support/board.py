"""The emulated board with our own test firmware in it, and the real images that a user names."""

import struct
import subprocess
import tempfile
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from elftools.elf.elffile import ELFFile
from support.virtual import room

from crazyflie_uwb.core.fleet import SRAM_START
from crazyflie_uwb.emulation.toolchain import _toolchain, default_compiler
from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.seats import without_mobile_anchors

SOURCES = Path(__file__).parent.parent / "board/firmware"
BUFFER = 0x2001_0000
Order = IntEnum(
    "Order",
    "PEEK POKE JUMP RACE NEST I2C SPI SNIFF SYSLINK EDGES ASSERT HANG UNDEFINED OVERFLOW",
    start=0,
)
_FLAGS = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding -Wall -Werror"
_FOLDER = tempfile.TemporaryDirectory()


@cache
def own_image():
    tools, folder = _toolchain(default_compiler()), Path(_FOLDER.name)
    compile = [*tools.compile, *_FLAGS.split(), "-g", "-c", *SOURCES.glob("*.c")]
    subprocess.run(compile, cwd=folder, check=True)
    script = "-T", SOURCES / "firmware.ld", "-o", "test.elf"
    subprocess.run([*tools.link, *script, *folder.glob("*.o")], cwd=folder, check=True)
    with (folder / "test.elf").open("rb") as elf:
        (folder / "test.bin").write_bytes(ELFFile(elf).get_section_by_name(".text").data())
    return folder / "test.bin"


def started_room(image, scenario=None, platform="cf21", alone=True, card=None, **faults):
    scenario = scenario or room()
    scenario = without_mobile_anchors(scenario) if alone else scenario
    emulated = EmulatedRoom(scenario, image, platform, card, Faults(**faults), seed=0)
    emulated.start()
    return emulated


def order_packet(order, *arguments):
    return struct.pack("<B3I", order, *arguments, *[0] * (3 - len(arguments)))


class Probe:
    """Gives orders to the test firmware in one vehicle of a room."""

    def __init__(self, room, vehicle=0):
        self.room, self.device = room, room.devices[vehicle]
        self.board = self.device.board

    def order(self, order, *arguments):
        reply = self.device.ask(1, 0, order_packet(order, *arguments), echoed=1)
        return int.from_bytes(reply[1:], "little")

    def provoke(self, order, *arguments, wait=20):
        """For an order that gets no answer. Returns the one warning that follows it."""
        self.board.send(b"\x10" + order_packet(order, *arguments))
        with pytest.warns(UserWarning) as caught:
            self.room.run(wait)
        (warning,) = caught
        return str(warning.message)

    def fill(self, data):
        self.board.sram[BUFFER - SRAM_START :][: len(data)] = np.frombuffer(bytes(data), np.uint8)

    def i2c(self, address, written, count=0, sensors=True):
        """What was read, or None if no chip acknowledged."""
        self.fill(written)
        there = self.order(Order.I2C, sensors << 8 | address, len(written), count)
        return self.board.read(BUFFER, count) if there else None

    def spi(self, data, card=False, camera=False):
        self.fill(data)
        self.order(Order.SPI, 2 if camera else card, BUFFER, len(data))
        return self.board.read(BUFFER, len(data))

    def syslink(self, type, data, count):
        self.fill(data)
        self.order(Order.SYSLINK, type, len(data))
        self.room.run(3)
        return self.board.read(BUFFER, count)


def probe(scenario=None, **options):
    return Probe(started_room(own_image(), scenario, **options))
