"""Writes firmware a sector at a time, and reads each one back.

The bootloader does not acknowledge the chunks of an image, so cflib reports success with some lost.
"""

from collections.abc import Callable
from itertools import pairwise
from os import PathLike
from typing import NamedTuple

from crazyflie_uwb.errors import CfuwbError, warn
from crazyflie_uwb.link.bootloader import COLD_BOOT, STM32, Bootloader, enter_bootloader
from crazyflie_uwb.link.connection import LinkError
from crazyflie_uwb.link.driver import scheme
from crazyflie_uwb.link.image import read_image
from crazyflie_uwb.link.start_up import StartError, await_self_test

_ATTEMPTS = 6
_MOST_COPIES = 5


class FlashError(CfuwbError):
    """Writing began and did not end well. The vehicle is left in its bootloader."""


class Flashed(NamedTuple):
    """`repairs` counts the sectors that read back wrong, and were written again."""

    bytes: int
    repairs: int


def flash(
    uri: str,
    image_file: str | PathLike[str],
    cold: bool = False,
    advance: Callable[[float], None] = lambda _: None,
) -> Flashed:
    """Returns only if every byte read back right, and the self-test has not failed.

    `advance` hears of progress, in bytes.
    """
    image = read_image(image_file)
    with enter_bootloader(uri, cold, image) as bootloader:
        sectors = _sectors(bootloader, image)
        repairs = 0
        try:
            for page, content in sectors.items():
                repairs += _write_sector(bootloader, page, content, repairs, advance)
        except (LinkError, KeyboardInterrupt) as error:
            cause = str(error) or "interrupted"
            raise FlashError(
                f"flashing {uri} failed, and its firmware is not whole ({cause}); {COLD_BOOT}"
            ) from error
        before = len(bootloader.connection.console)
        started = bootloader.start_firmware()
    if started:
        _check_start(uri, cold, bootloader.connection.console[before:])
    else:
        warn(f"{uri} stays in its bootloader; switch it off and on")
    return Flashed(len(image), repairs)


def _check_start(uri: str, cold: bool, printed: list[str]) -> None:
    try:
        await_self_test(uri, printed)
    except StartError as error:
        if error.console is not None:
            raise
        if not (cold and scheme(uri) == "radio"):
            raise StartError(f"{error}. To flash another, {COLD_BOOT}") from None
        # Its bootloader was found without the URI, which need not be the vehicle's.
        warn(f"{error}. Or it has another channel or address: try `cfuwb scan`")


def _sectors(bootloader: Bootloader, image: bytes) -> dict[int, bytes]:
    """By first page. Writing that page erases the sector, so a repair must start there."""
    target = bootloader.target
    size, start = target.page_size, target.start_page
    if not target.buffer_pages or len(image) > (room := (target.flash_pages - start) * size):
        raise CfuwbError(f"this vehicle's flash is too small for the image's {len(image):,} bytes")
    end = start + min(room, len(image) + size - 1) // size
    inner = [page for page in bootloader.loader.mapping or () if start < page < end]
    return {
        first: image[(first - start) * size : (after - start) * size]
        for first, after in pairwise([start, *inner, end])
    }


def _write_sector(
    bootloader: Bootloader,
    page: int,
    content: bytes,
    earlier_repairs: int,
    advance: Callable[[float], None],
) -> int:
    """Returns the number of repairs. After each, chunks go more slowly and once more each."""
    size = bootloader.target.page_size
    for attempt in range(_ATTEMPTS):
        copies = min(1 + earlier_repairs + attempt, _MOST_COPIES)
        bootloader.gap = 0.002 if copies > 1 else 0.0
        _program(bootloader, page, content, copies, lambda count: advance(count / 2))
        for offset in range(0, len(content), size):
            wanted = content[offset : offset + size]
            if bootloader.read_pages(page + offset // size, len(wanted)) != wanted:
                advance(-(len(content) + offset) / 2)
                break
            advance(len(wanted) / 2)
        else:
            return attempt
    raise LinkError(f"page {page + offset // size} read back wrong {_ATTEMPTS} times")


def _program(
    bootloader: Bootloader, page: int, content: bytes, copies: int, advance: Callable[[int], None]
) -> None:
    loader, size = bootloader.loader, bootloader.target.page_size
    pages = [content[offset : offset + size] for offset in range(0, len(content), size)]
    for first in range(0, len(pages), bootloader.target.buffer_pages):
        batch = pages[first : first + bootloader.target.buffer_pages]
        for buffer, data in enumerate(batch):
            for _ in range(copies):
                loader.upload_buffer(STM32, buffer, 0, data)
            advance(len(data))
        if not loader.write_flash(STM32, 0, page + first, len(batch)):
            raise LinkError(f"page {page + first} was not written, error {loader.error_code}")
