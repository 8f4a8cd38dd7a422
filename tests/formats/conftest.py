import warnings

import pytest
from support import files


@pytest.fixture(autouse=True)
def _no_unexpected_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def folder(tmp_path):
    """A clean recording."""
    return files.save_recording(tmp_path / "flight")


@pytest.fixture
def anchors(tmp_path):
    return files.save_anchors(tmp_path / "anchors.csv")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save
