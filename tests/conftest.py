import gc
import json
import os
import signal
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings
from support import firmwares
from support.processes import run_command
from support.virtual import start_world

from crazyflie_uwb.cli.main import main
from crazyflie_uwb.link.vehicle import connect
from crazyflie_uwb.virtual import scheduler

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


# The world must not go on without a test's thread merely because the machine is busy.
scheduler.GRACE = 5


def pytest_collection_modifyitems(items):
    """The folders with the longest files go first, so that all workers end together."""
    items.sort(key=lambda item: item.path.parent.name not in ("emulation", "experiment", "project"))
    gc.freeze()  # or each full collection walks all the libraries
    gc.set_threshold(50_000)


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
    """Runs the command as a user would: in a process of its own, in an empty folder."""
    return lambda *words, timeout=120, stdin="": run_command(words, tmp_path, stdin, timeout)


@pytest.fixture
def usb_devices(monkeypatch):
    """Stands in for the USB bus, so that no real device is looked for."""
    devices = []
    monkeypatch.setattr("usb.core.find", lambda **_: devices)
    monkeypatch.setattr("libusb_package.get_libusb1_backend", lambda: None)
    monkeypatch.setattr("cflib.crtp.radiodriver.RadioManager._radios", [])
    return devices


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)

    @property
    def error(self):
        """The one line of a refusal."""
        assert self.status != 0
        (line,) = self.err.splitlines()
        return line


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs the command in this process, in an empty folder: far quicker than a new Python."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cfuwb", *map(str, words)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as ended:
            main()
        return Result(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def world():
    with start_world() as started:
        yield started


@pytest.fixture
def vehicle(world):
    with connect(world.agent.uri) as connected:
        yield connected


@pytest.fixture
def live_world():
    """In real time, for a command in a process of its own."""
    with start_world(simulated_time=False) as started:
        yield started


@pytest.fixture(autouse=True)
def rehearsals_at_full_speed(monkeypatch):
    monkeypatch.setattr("crazyflie_uwb.cli.steer_world.SPEED", None)
