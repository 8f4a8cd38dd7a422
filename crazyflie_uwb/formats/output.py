"""Output that is written whole or not at all, and never mixed with an earlier run's."""

import json
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.text import AnyPath

REPORT_FILES = ("summary.json", "report.html")
# Says which command made each file of a folder, with a checksum that shows a later edit.
_LEDGER = ".cfuwb-files.json"


def check_output(folder: Path, recordings: Iterable[str] = (), files: Iterable[str] = ()) -> None:
    """Refuses, before the work is done, a folder that cannot take it or would lose something.

    `recordings` must not be there at all, and `files` only as an earlier run left them.
    """
    _scratch_for(folder).rmdir()
    for name in recordings:
        target = folder / name
        if target.is_file() or any(target.glob("*")):
            raise CfuwbError(f"{target} already exists; choose another --out, or remove it")
    for name in files:
        if (folder / name).exists() and not _is_as_made(folder / name, _ledger(folder)):
            raise CfuwbError(
                f"{folder / name} is not from an earlier run, and would be lost; "
                "choose another --out, or remove it"
            )


@contextmanager
def staged(folder: Path, command: str | None = None) -> Iterator[Path]:
    """Yields a scratch folder, whose contents move into `folder` if the block ends well.

    The files that an earlier run of `command` left there go, unless they were edited since.
    """
    scratch = _scratch_for(folder)
    try:
        yield scratch
        files = list(scratch.iterdir())
        check_output(folder, [made.name for made in files if made.is_dir()])
        for made in files:
            if made.is_file() and (folder / made.name).is_dir():
                raise CfuwbError(f"{folder / made.name} is a folder, not a file")
        folder.mkdir(parents=True, exist_ok=True)
        if command:
            _replace_run(folder, command, [made for made in files if made.is_file()])
        for made in files:
            made.replace(folder / made.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def write_whole(path: AnyPath, data: str | bytes) -> None:
    """Makes or replaces one file."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise CfuwbError(f"{path} is a folder or a device, not a file")
    with staged(target.parent) as scratch:
        (scratch / target.name).write_bytes(data.encode() if isinstance(data, str) else data)


def _scratch_for(folder: Path) -> Path:
    try:
        if not (existing := _nearest_existing(folder)).is_dir():
            raise CfuwbError(f"{existing} is a file, not a folder")
        return Path(tempfile.mkdtemp(prefix=".cfuwb-", dir=existing))
    except OSError as error:
        raise CfuwbError(f"cannot write to {folder}: {error.strerror}") from None


def _replace_run(folder: Path, command: str, files: list[Path]) -> None:
    ledger = _ledger(folder)
    for old in list(folder.iterdir()):
        if ledger.get(old.name, [None])[0] == command:
            if _is_as_made(old, ledger):
                old.unlink()
            del ledger[old.name]
    ledger |= {file.name: [command, _checksum(file)] for file in files}
    (folder / _LEDGER).write_text(json.dumps(ledger), encoding="utf-8")


def _ledger(folder: Path) -> dict[str, list[object]]:
    """Empty if it is absent or damaged: then every file counts as the user's."""
    try:
        entries = json.loads((folder / _LEDGER).read_bytes())
        return {name: [command, checksum] for name, (command, checksum) in entries.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def _is_as_made(file: Path, ledger: dict[str, list[object]]) -> bool:
    return file.name in ledger and file.is_file() and ledger[file.name][1] == _checksum(file)


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum


def _nearest_existing(path: Path) -> Path:
    return next(candidate for candidate in (path, *path.parents) if candidate.exists())
