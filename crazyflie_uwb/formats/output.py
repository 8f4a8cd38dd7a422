"""Output that is written whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.text import AnyPath


def check_output(folder: Path, recordings: Iterable[str] = ()) -> None:
    """Refuses, before the work is done, a folder that cannot take it or would lose a recording."""
    if not (existing := _nearest_existing(folder)).is_dir():
        raise CfuwbError(f"{existing} is a file, not a folder")
    for name in recordings:
        target = folder / name
        if target.is_file() or any(target.glob("*")):
            raise CfuwbError(f"{target} already exists; choose another --out, or remove it")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yields a scratch folder, whose contents move into `folder` if the block ends well."""
    check_output(folder)
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".cfuwb-", dir=_nearest_existing(folder)))
    except OSError as error:
        raise CfuwbError(f"cannot write to {folder}: {error.strerror}") from None
    try:
        yield scratch
        files = list(scratch.iterdir())
        check_output(folder, [made.name for made in files if made.is_dir()])
        for made in files:
            if made.is_file() and (folder / made.name).is_dir():
                raise CfuwbError(f"{folder / made.name} is a folder, not a file")
        folder.mkdir(parents=True, exist_ok=True)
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


def _nearest_existing(path: Path) -> Path:
    return next(candidate for candidate in (path, *path.parents) if candidate.exists())
