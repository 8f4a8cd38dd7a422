import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings
from support import firmwares

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


IN_REAL_TIME = ("experiment/", "virtual/", "link/", "board/test_commands", "board/test_real_images")
IN_REAL_TIME += ("formats/test_from_the_vehicle", "project/test_released")


@pytest.hookimpl(tryfirst=True)  # before -m chooses
def pytest_collection_modifyitems(items):
    """Tests that wait in real time are marked, and go first, the longest at the head."""
    for item in items:
        if item.path.relative_to(ROOT / "tests").as_posix().startswith(IN_REAL_TIME):
            item.add_marker("real_time")
    items.sort(key=lambda item: not item.get_closest_marker("real_time"))
    items.sort(key=lambda item: item.path.parent.name != "experiment")


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("images") and os.environ.get("CFUWB_IMAGE"):
        boards = [pytest.param(p, marks=pytest.mark.timeout(900)) for p in firmwares.PLATFORMS]
        metafunc.parametrize("platform_flown", ["imitation", *boards], indirect=True)


@pytest.fixture(autouse=True)
def platform_flown(request):
    chosen = getattr(request, "param", None)
    firmwares.platform = chosen if chosen in firmwares.PLATFORMS else None
    yield
    firmwares.platform = None


@pytest.fixture(scope="session")
def data():
    """Finds a real recording or file. They are other people's, and not in the project."""
    folder = Path(os.environ.get("CFUWB_DATA", ROOT.parent / "shared")).resolve()

    def find(name):
        if not (folder / name).exists():
            give_up = pytest.fail if os.environ.get("CFUWB_REQUIRE_DATA") == "1" else pytest.skip
            give_up(f"{name} is not in {folder}; set CFUWB_DATA to the folder of real data")
        return folder / name

    return find


@pytest.fixture
def cfuwb(tmp_path):
    """Runs the command as a user would, in an empty folder."""

    def run(*words, timeout=120, stdin=""):
        return subprocess.run(
            [sys.executable, "-m", "crazyflie_uwb", *map(str, words)],
            capture_output=True,
            text=True,
            input=stdin,
            cwd=tmp_path,
            timeout=timeout,
            check=False,
        )

    return run


@pytest.fixture
def usb_devices(monkeypatch):
    """Stands in for the USB bus, so that no real device is looked for."""
    devices = []
    monkeypatch.setattr("usb.core.find", lambda **_: devices)
    monkeypatch.setattr("libusb_package.get_libusb1_backend", lambda: None)
    monkeypatch.setattr("cflib.crtp.radiodriver.RadioManager._radios", [])
    return devices
