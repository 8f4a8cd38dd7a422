"""The one place where a user's file is opened and decoded, and its text becomes numbers."""

import codecs
import io
import re
import stat
import unicodedata
from os import PathLike
from pathlib import Path
from typing import BinaryIO, TextIO

from crazyflie_uwb.errors import CfuwbError, warn

AnyPath = str | PathLike[str]

LARGEST_LOG = 2_000_000_000  # bytes
LARGEST_DOCUMENT = 1_000_000  # bytes of anchors, parameters, a scenario or a log configuration

# UTF-32's marks begin as UTF-16's do, so they come first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What word processors and web pages put in place of a space and a minus; a second byte-order mark.
_LOOKALIKES = str.maketrans(
    {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u200b": None, "\ufeff": None}
)
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Numbers and keys are ASCII in every code page, so a wrong guess spoils only a label."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("cfuwb-windows", _as_windows_text)


def open_binary(path: AnyPath, largest: int = LARGEST_LOG) -> BinaryIO:
    try:
        status = Path(path).stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise CfuwbError(f"{path} is {kind}, not a file")
        if status.st_size > largest:
            raise CfuwbError(
                f"{path} is too large: {status.st_size:,} bytes, and the limit is {largest:,}"
            )
        return Path(path).open("rb")
    except OSError as error:
        raise CfuwbError(f"{path}: {error.strerror}") from None


def open_text(path: AnyPath, largest: int = LARGEST_LOG) -> TextIO:
    """In whatever encoding it has, with every kind of line end as a newline."""
    file = open_binary(path, largest)
    head = file.read(256).rstrip(b"\0")
    file.seek(0)
    return io.TextIOWrapper(file, _encoding(head), errors="cfuwb-windows")


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 > 8 * head[low::2].count(0):
            return encoding
    return "utf-8-sig"


def plain(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_LOOKALIKES))


def read_document(path: AnyPath) -> str:
    """A small text file, whole. A code fence that was copied with it becomes empty lines."""
    with open_text(path, LARGEST_DOCUMENT) as file:
        text = _FENCE.sub("", plain(file.read()))
        file.buffer.seek(0)
        guessed = file.encoding == "utf-8-sig" and "\ufffd" in file.buffer.read().decode(
            errors="replace"
        )
    if guessed and not re.sub("#.*", "", text).isascii():
        warn(f"{path} is not UTF-8; it was read as Windows-1252, so its names may be misspelt")
    if not text.strip():
        raise CfuwbError(f"{path} is empty")
    return text


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def number(value: object, where: str) -> float:
    """A value of a YAML or JSON file as a number, also if it was typed as text. Integers stay."""
    if isinstance(value, str) and "_" not in value:
        text = value.strip()
        if _THOUSANDS.fullmatch(text):
            raise CfuwbError(f"{where}: the comma in {text} is ambiguous; write a point or nothing")
        try:
            return (
                int(text) if re.fullmatch(r"[-+]?\d{1,20}", text) else float(text.replace(",", "."))
            )
        except ValueError:
            pass
    elif isinstance(value, float) or (type(value) is int and abs(value) < 2**64):
        return value
    cause = "there is no value" if value is None else f"{quoted(value)} is not a number"
    raise CfuwbError(f"{where}: {cause}")


def keyed(value: object, where: str) -> dict[str, object]:
    """A mapping of a YAML or JSON file, with its keys in lower case."""
    if not isinstance(value, dict):
        found = "nothing" if value is None else quoted(value)
        raise CfuwbError(f"{where}: expected `key: value` entries, found {found}")
    result = {str(key).strip().lower(): entry for key, entry in value.items()}
    if len(result) < len(value):
        raise CfuwbError(f"{where}: a key is given twice, in different spellings")
    return result
