import re
import subprocess
import sys

import pytest
from support.commands import arguments, find, leaves, parse
from typer.testing import CliRunner

from crazyflie_uwb.cli.main import build_app

HEAVY = {"numpy", "scipy", "matplotlib", "cflib", "pydantic", "unicorn", "_cffi_backend"}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "crazyflie_uwb", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = set(re.findall(r"^import time:.*\| +(\w+)", done.stderr, re.MULTILINE))
    assert "Usage: cfuwb" in done.stdout
    assert "typer" in imported
    assert not imported & HEAVY


@pytest.mark.parametrize("words", list(leaves()), ids=" ".join)
def test_each_commands_help_has_an_example_that_parses(words):
    shown = CliRunner().invoke(build_app(), [*words, "--help"])
    assert shown.exit_code == 0
    assert "Example" in shown.output
    lines = re.findall(rf"cfuwb {' '.join(words)}\b.*", find(words)[0].help.split("Example", 1)[1])
    assert lines
    for line in lines:
        parse(arguments(line))


@pytest.mark.parametrize("line", ["cfuwb simulat", "cfuwb replay", "cfuwb simulate --trails 2"])
def test_a_wrong_example_would_not_parse(line):
    with pytest.raises(Exception, match=r"no command|Missing|No such option|recording"):
        parse(arguments(line))
