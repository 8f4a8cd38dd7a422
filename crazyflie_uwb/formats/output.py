"""Output folders that are written whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from crazyflie_uwb.errors import CfuwbError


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
    scratch = Path(tempfile.mkdtemp(prefix=".cfuwb-", dir=_nearest_existing(folder)))
    try:
        yield scratch
        folder.mkdir(parents=True, exist_ok=True)
        for made in scratch.iterdir():
            made.replace(folder / made.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _nearest_existing(path: Path) -> Path:
    return next(candidate for candidate in (path, *path.parents) if candidate.exists())
