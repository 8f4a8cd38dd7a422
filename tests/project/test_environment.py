"""When ./cfuwb and ./test install and compile. CI itself runs them with the real pip."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# Stands for .venv's Python: it notes what it was asked to do, and is noisy on standard output.
RECORDER = """#!/bin/sh
echo "$*" | tee -a calls
test ! -e broken && touch crazyflie_uwb/core/_native.abi3.so
"""


class Checkout:
    def __init__(self, root):
        self.root = root
        for name in ("cfuwb", "tools/environment.py", "pyproject.toml", "csrc/filter/ekf.c"):
            shutil.copy(ROOT / name, self.write(name, ""))
        (root / "crazyflie_uwb" / "core").mkdir(parents=True)
        self.write(".venv/bin/python", RECORDER).chmod(0o755)
        self.write(".venv/bin/cfuwb", '#!/bin/sh\nprintf "[%s]" "$@"').chmod(0o755)

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    def run(self, *words, **environment):
        calls = self.write("calls", "")
        done = subprocess.run(
            [self.root / "cfuwb", *(words or ("replay", "my flight"))],
            env=os.environ | {"PYTHON": sys.executable} | environment,
            cwd=self.root.parent,
            capture_output=True,
            text=True,
            check=False,
        )
        return done, calls.read_text()


@pytest.fixture
def checkout(tmp_path):
    checkout = Checkout(tmp_path / "a checkout")
    done, calls = checkout.run()
    assert "pip install" in calls
    assert done.stdout == "[replay][my flight]"
    return checkout


def test_a_second_run_does_nothing_but_the_command(checkout):
    (checkout.root / "csrc/filter/ekf.c").touch()
    done, calls = checkout.run()
    assert (done.stderr, calls) == ("", "")


@pytest.mark.parametrize(
    ("changed", "call"),
    [
        ("csrc/filter/ekf.c", "build_ext.py"),
        ("csrc/host/new.h", "build_ext.py"),
        ("pyproject.toml", "pip"),
    ],
)
def test_a_change_is_built_once(checkout, changed, call):
    checkout.write(changed, "different")
    done, calls = checkout.run()
    assert call in calls
    assert done.stdout == "[replay][my flight]"
    assert checkout.run()[1] == ""


def test_verify_installs_its_emulator_once(checkout):
    assert checkout.run("verify", "--help")[1] == ""
    done, calls = checkout.run("verify", "--json")
    assert ".[emulate]" in calls
    assert done.stdout == "[verify][--json]"
    assert checkout.run("verify")[1] == ""


def test_verify_installs_nothing_after_the_tests_have_run(checkout):
    shutil.copy(checkout.root / ".venv/base.stamp", checkout.root / ".venv/dev.stamp")
    assert checkout.run("verify")[1] == ""


def test_a_failed_build_is_shown_and_tried_again(checkout):
    checkout.write("csrc/filter/ekf.c", "different")
    broken = checkout.write("broken", "")
    done, _ = checkout.run()
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.splitlines()[-2:] == [
        "build_ext.py",
        "error: Compiling the C failed; the cause is above.",
    ]
    broken.unlink()
    assert "build_ext.py" in checkout.run()[1]


def test_a_missing_compiler_is_named(checkout):
    checkout.write("csrc/filter/ekf.c", "different")
    done, _ = checkout.run(CC="no-such-cc")
    assert done.returncode == 1
    assert done.stderr == "error: the C compiler no-such-cc was not found; install one, or set CC\n"
