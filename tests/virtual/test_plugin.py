"""The fixture `rehearsal`, as a lab's own tests meet it."""

import json
import subprocess
import sys

LABS_TESTS = """
import time
import cflib.crtp
import pytest
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.syncCrazyflie import SyncCrazyflie

cflib.crtp.init_drivers()

def drop():
    with SyncCrazyflie("radio://0/80/2M") as scf:
        scf.cf.high_level_commander.takeoff(0.6, 1)
        time.sleep(1.5)

def test_crash(rehearsal):
    drop()

@pytest.mark.rehearsal(check=False)
def test_meant_crash(rehearsal):
    drop()

@pytest.mark.rehearsal("paper", duration=1)
def test_endless(rehearsal):
    Crazyflie().open_link("radio://0/80/2M")
    time.sleep(1e6)

def test_afterwards():
    assert cflib.crtp.RadioDriver in cflib.crtp.CLASSES and time.sleep.__module__ == "time"
"""


def test_a_crash_and_a_hang_fail_a_labs_test_and_each_leaves_a_report(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTEST_ADDOPTS", raising=False)
    (tmp_path / "test_lab.py").write_text(LABS_TESTS)
    options = "-p", "crazyflie_uwb.pytest_plugin", "--cfuwb-out", "out", "-q", "--strict-markers"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options], cwd=tmp_path, capture_output=True, text=True
    )
    assert "2 failed, 2 passed in" in done.stdout, done.stdout
    assert "radio://0/80/2M: it hit the ground at" in done.stdout
    assert "still running after 1 simulated seconds" in done.stdout
    summary = json.loads((tmp_path / "out/test_lab.py-test_crash/summary.json").read_text())
    assert summary["status"] == 1 and summary["vehicles"][0]["impact"] > 1.5


def test_it_runs_a_script_and_gives_the_accounts(rehearsal, tmp_path):
    (tmp_path / "fly.py").write_text(
        "import sys, cflib.crtp\ncflib.crtp.init_drivers()\ncflib.crtp.get_link_driver(sys.argv[1])"
    )
    (account,) = rehearsal.run(tmp_path / "fly.py", "radio://0/10/2M")
    assert (account.uri, account.on_floor, account.failures) == ("radio://0/10/2M", True, [])
