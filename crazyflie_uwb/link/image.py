"""Checks that a file is firmware for the Crazyflie's STM32F405, and tells what it holds."""

import struct
from os import PathLike
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError

LARGEST_IMAGE = 1_032_192
_FIRST_ADDRESS = 0x0800_4000  # after the bootloader
_MEMORIES = ((0x2000_0000, 0x2002_0000), (0x1000_0000, 0x1001_0000))  # SRAM and CCM
_OTHER_FORMATS = {
    b"\x7fELF": "an ELF file; flash the .bin that was built beside it",
    b"PK\x03\x04": "a zip file; unpack it and flash its cf2*.bin, or flash it whole with cfclient",
    b"DfuSe": "a DFU file; flash the .bin that was built beside it",
    b":0200": "an Intel HEX file; flash the .bin that was built beside it",
}
# As the firmware names the boards. An image holds the names of those that it runs on.
DEVICES = (
    "Crazyflie 2.0",
    "Crazyflie 2.1",
    "Crazyflie 2.1 Brushless",
    "Crazyflie Bolt",
    "Crazyflie Bolt 1.1",
    "Flapper (CF 2.1)",
    "Flapper (Bolt 1.0)",
    "Flapper (Bolt 1.1)",
    "Roadrunner 1.0",
)


def devices_of(image: bytes) -> list[str]:
    """The boards that it runs on, or none if it does not say."""
    return [name for name in DEVICES if name.encode() + b"\0" in image]


def holds_module(image: bytes) -> bool:
    """Whether our module's variables are linked in."""
    return b"stop_cfuwb\0" in image


def calls_module(image: bytes) -> bool:
    """Whether it is also among the firmware's estimators, which takes CONFIG_ESTIMATOR_OOT."""
    return holds_module(image) and b"OutOfTree\0" in image


def read_image(path: str | PathLike[str]) -> bytes:
    if not Path(path).is_file():
        raise CfuwbError(f"{path}: there is no such file; name the firmware's .bin")
    with Path(path).open("rb") as file:
        image = file.read(LARGEST_IMAGE + 1)
    if fault := _fault(image):
        raise CfuwbError(f"{path} is {fault}")
    return image


def _fault(image: bytes) -> str | None:
    if not image:
        return "empty; build or fetch the firmware again"
    for magic, fault in _OTHER_FORMATS.items():
        if image.startswith(magic):
            return fault
    if len(image) > LARGEST_IMAGE:
        return f"too large: the flash holds {LARGEST_IMAGE:,} bytes; name the firmware's .bin"
    # A Cortex-M starts from a vector table: the top of the stack, then the address of Thumb code.
    stack, reset = struct.unpack("<2I", image[:8].ljust(8, b"\0"))
    if not reset % 2 or not any(low < stack <= high for low, high in _MEMORIES):
        return "not a Cortex-M image: it starts with no vector table; name the firmware's .bin"
    if not _FIRST_ADDRESS < reset < _FIRST_ADDRESS + len(image):
        return (
            f"cut short, or not built for the Crazyflie's STM32: its code starts at {reset:#010x}, "
            f"outside an image at {_FIRST_ADDRESS:#010x}; build or fetch it again"
        )
    return None
