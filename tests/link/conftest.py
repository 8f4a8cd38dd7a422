import json
import sys
import warnings
from typing import NamedTuple

import pytest
from support.virtual import start_world

from crazyflie_uwb.cli.main import main
from crazyflie_uwb.link.vehicle import connect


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
