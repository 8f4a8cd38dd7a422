"""The same thing is written the same way on every command."""

import pytest
from support.commands import arguments, find, leaves
from typer.testing import CliRunner

from crazyflie_uwb import CfuwbError
from crazyflie_uwb.cli.main import build_app
from crazyflie_uwb.core.settings import SETTINGS

PLACES = [
    (words[0], option.opts[0], option.metavar.count("X"))
    for words in leaves()
    for option in find(words)[0].params
    if "Y" in (option.metavar or "") and "Z" in option.metavar
]


def parsed(line):
    command, rest = find(arguments(f"cfuwb {line}"))
    return command.make_context("cfuwb", rest).params


@pytest.mark.parametrize(("command", "flag", "points"), PLACES)
def test_coordinates_take_commas_or_spaces(command, flag, points):
    numbers, after = ["-1", "0.5", "-2e-1"] * points, "a.yaml" * (command == "plan")
    forms = " ".join(numbers), ",".join(numbers), ", ".join(numbers), f"'{' '.join(numbers)}'"
    results = [parsed(f"{command} {flag} {form} {after} --json") for form in forms]
    results.append(parsed(f"{command} {flag}={forms[1]} {after} --json"))
    assert all(result == results[0] != parsed(f"{command} {after} --json") for result in results)


@pytest.mark.parametrize("given", ["1 2", "1,2,3,4", "1 2 high", "1,5 2,5 3", ""])
def test_a_wrong_count_is_named(given):
    with pytest.raises(CfuwbError, match="--hover takes 3 numbers"):
        parsed(f"steer --hover {given} --json")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("simulate --trials 2 tripods", "simulate --trials 2 --scenario tripods"),
        ("virtual tripods", "virtual --scenario=tripods"),
        ("plan a.yaml --agent 0 0 1", "plan --anchors a.yaml --hover 0,0,1"),
        ("flash usb://0 cf2.bin", "flash --image cf2.bin usb://0"),
    ],
)
def test_another_commands_flag_means_the_same(one, other):
    assert parsed(one) == parsed(other)


@pytest.mark.parametrize("words", ["--help", "--set", "--set help", "flight --set=?"])
def test_the_settings_are_listed_with_units_and_defaults(words):
    shown = CliRunner().invoke(build_app(), ["replay", *words.split()])
    assert shown.exit_code == 0
    assert all(name in shown.output for name in SETTINGS)
    (line,) = (line for line in shown.output.splitlines() if line.strip().startswith("range_noise"))
    assert line.replace("=", " ").split()[1:3] == ["0.1", "m"]
