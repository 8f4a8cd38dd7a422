"""The uSD card's file system: FAT16, with files in its root folder alone."""

import struct
from collections.abc import Mapping

import numpy as np

from crazyflie_uwb.core.fleet import CARD_BLOCK, Memory
from crazyflie_uwb.errors import CfuwbError

# 256 MB, two hours of the module's events. Memory is taken only as it fills.
_BLOCKS_A_CLUSTER, _CLUSTERS, _ROOT_ENTRIES = 16, 32_766, 512
_CLUSTER = _BLOCKS_A_CLUSTER * CARD_BLOCK
_FIRST_CLUSTER, _LAST_LINK, _FIXED_DISK = 2, 0xFFFF, 0xF8
_ENTRY = struct.Struct("<8s3sB14xHI")  # name, extension, attributes, first cluster, size
_ARCHIVE, _NO_FILE, _DELETED = 0x20, 0x18, 0xE5

# Offsets, after the boot block.
_TABLE = CARD_BLOCK
_ROOT = _TABLE + 2 * (_FIRST_CLUSTER + _CLUSTERS)
_DATA = _ROOT + _ROOT_ENTRIES * _ENTRY.size
_SIZE = _DATA + _CLUSTERS * _CLUSTER


def _boot_block() -> bytes:
    table_blocks = (_ROOT - _TABLE) // CARD_BLOCK
    geometry = CARD_BLOCK, _BLOCKS_A_CLUSTER, 1, 1, _ROOT_ENTRIES, 0, _FIXED_DISK, table_blocks
    start = struct.pack(
        "<3s8sHBHBHHBH8xI", b"\xeb\x3c\x90", b"CFUWB", *geometry, _SIZE // CARD_BLOCK
    )
    names = struct.pack("<2xB4x11s8s", 0x29, b"NO NAME    ", b"FAT16   ")
    return (start + names).ljust(CARD_BLOCK - 2, b"\0") + b"\x55\xaa"


def format_card(files: Mapping[str, bytes]) -> Memory:
    """The names have at most eight letters, and three after the dot."""
    card = np.zeros(_SIZE, np.uint8)
    raw, links = card.data, card[_TABLE:_ROOT].view("<u2")
    raw[:CARD_BLOCK] = _boot_block()
    links[:_FIRST_CLUSTER] = 0xFF00 | _FIXED_DISK, _LAST_LINK
    first = _FIRST_CLUSTER
    for index, (name, content) in enumerate(files.items()):
        after = first + max(-(-len(content) // _CLUSTER), 1)
        if after > len(links):
            raise CfuwbError(f"{name} is too large for the uSD card")
        stem, _, extension = name.upper().encode().partition(b".")
        fields = stem.ljust(8), extension.ljust(3), _ARCHIVE, first, len(content)
        _ENTRY.pack_into(raw, _ROOT + index * _ENTRY.size, *fields)
        raw[_DATA + (first - _FIRST_CLUSTER) * _CLUSTER :][: len(content)] = content
        links[first:after] = *range(first + 1, after), _LAST_LINK
        first = after
    return card


def read_files(card: Memory) -> dict[str, bytes]:
    """By their short names, in the order of the folder. An open file is as long as when it was
    last synchronised. The firmware may have written anything, so a broken chain ends a file."""
    links = card[_TABLE:_ROOT].view("<u2").tolist()
    unread = dict(enumerate(links[_FIRST_CLUSTER:], _FIRST_CLUSTER))
    files = {}
    for stem, extension, attributes, cluster, size in _ENTRY.iter_unpack(card[_ROOT:_DATA].data):
        if stem[0] in (0, _DELETED) or attributes & _NO_FILE:
            continue
        parts: list[bytes] = []
        while cluster in unread and len(parts) * _CLUSTER < size:
            parts.append(card[_DATA + (cluster - _FIRST_CLUSTER) * _CLUSTER :][:_CLUSTER].tobytes())
            cluster = unread.pop(cluster)
        name = (stem.rstrip() + b"." + extension.rstrip()).decode("latin-1").rstrip(".").lower()
        files[name] = b"".join(parts)[:size]
    return files
