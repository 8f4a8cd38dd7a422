"""The first promise: a program written against a release keeps working."""

import dataclasses
import inspect
import re
from collections import defaultdict
from functools import cache

import pytest
import yaml
from support import files
from support.commands import find
from support.released import FIRST, SECOND, key_paths, printed_by
from support.virtual import connect, start_world

import crazyflie_uwb

SURFACE, JSON_KEYS = set(), defaultdict(set)
for release in FIRST, SECOND:
    SURFACE.update((release / "surface.txt").read_text().splitlines())
    for line, keys in yaml.safe_load((release / "json-keys.yaml").read_text()).items():
        JSON_KEYS[line].update(keys)
PYTHON_LINE = re.compile(
    r"(?P<name>[\w.]+)(?: = (?P<value>\d+))?"
    r"(?:\((?P<argument>\w+)(?: at (?P<place>\d+))?\)(?P<optional> is optional)?)?"
)
MISSING = object()


def has_command(line):
    command, rest = find(line.split()[1:])
    flags = {flag for option in command.params for flag in (*option.opts, *option.secondary_opts)}
    return set(rest) <= flags


@cache
def vehicle_tables():
    """As cflib lists them, since some are the stock firmware's names beside the module's."""
    with start_world() as world, connect(world.agent.uri) as cf:
        return {
            f"{kind} {entry.group}.{entry.name} {entry.ctype}"
            for kind, table in (("log", cf.log.toc), ("parameter", cf.param.toc))
            for group in table.toc.values()
            for entry in group.values()
        }


@pytest.mark.images
def test_the_stock_filters_released_names_work_on_a_vehicle():
    """It is not enough that they stand in the table: they must show and steer our estimator."""
    with start_world(lockstep=True, agent_only=True) as world:
        agent = world.agent
        agent.move_to((1, -1, 0))
        agent.release()
        world.wait(4)
        for axis in "XYZ":
            assert agent.value(f"kalman.state{axis}") == pytest.approx(
                agent.value(f"stateEstimate.{axis.lower()}"), abs=0.02
            )
            assert 0 < agent.value(f"kalman.var{axis}") < 1 and agent.value(f"kalman.varP{axis}")
        assert agent.value("kalman.stateX") == pytest.approx(1, abs=0.3)
        restarts = agent.value("cfuwbCount.restarts")
        agent.set_parameter("kalman.resetEstimation", 1)
        world.wait(0.2)
        assert agent.value("cfuwbCount.restarts") == restarts + 1


def resolve(name):
    found = crazyflie_uwb
    for part in name.split("."):
        fields = dataclasses.fields(found) if dataclasses.is_dataclass(found) else ()
        found = getattr(found, part, None if part in (f.name for f in fields) else MISSING)
    return found


def has_python(line):
    promised = PYTHON_LINE.fullmatch(line)
    if (found := resolve(promised["name"])) is MISSING:
        return False
    if promised["value"]:
        return found == int(promised["value"])
    if not promised["argument"]:
        return True
    arguments = inspect.signature(found).parameters
    if not (argument := arguments.get(promised["argument"])):
        return False
    if promised["place"]:
        in_place = list(arguments).index(argument.name) == int(promised["place"])
        return in_place and argument.kind is argument.POSITIONAL_OR_KEYWORD
    return not promised["optional"] or argument.default is not argument.empty


def is_kept(line):
    kind, rest = line.split(maxsplit=1)
    if kind in ("log", "parameter"):
        return line in vehicle_tables()
    return {"command": has_command, "python": has_python}[kind](rest)


def test_every_released_name_is_still_there():
    assert [line for line in sorted(SURFACE) if not is_kept(line)] == []


@pytest.mark.parametrize(
    "line",
    [
        "command cfuwb simulat",
        "command cfuwb param get --persist",
        "log cfuwb.x uint8_t",
        "parameter cfuwb.x float",
        "python Imu.magnet",
        "python Health.OK = 1",
        "python replay(recording at 1)",
        "python replay(recording) is optional",
        "python replay(speed)",
        "python simulate(workers at 4)",
    ],
)
def test_a_name_that_was_gone_or_changed_would_be_noticed(line):
    assert not is_kept(line)


def test_no_function_needs_an_argument_that_it_did_not_have():
    lines = (PYTHON_LINE.fullmatch(line[7:]) for line in SURFACE if line.startswith("python "))
    released = {(line["name"], line["argument"]) for line in lines if line["argument"]}
    needed = {
        (name, argument.name)
        for name, _ in released
        for argument in inspect.signature(resolve(name)).parameters.values()
        if argument.default is argument.empty
        and argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD)
    }
    assert needed <= released


def test_the_json_of_every_released_command_is_checked():
    commands = {find(line.split()[2:-1])[0].name for line in SURFACE if line.endswith(" --json")}
    assert commands == {find(line.split())[0].name for line in JSON_KEYS}


@pytest.mark.parametrize("line", JSON_KEYS)
def test_a_command_prints_every_key_that_it_did(line, tmp_path, monkeypatch, usb_devices):
    monkeypatch.chdir(tmp_path)
    printed = key_paths(printed_by(line))
    # A key that held null or an empty list may now hold more.
    inner = {path[: end.start()] for path in printed for end in re.finditer(r"[.[]", path)}
    # Only the module that wrote a card replays it bit for bit. For another's, that key is null.
    released = {key for key in JSON_KEYS[line] if not key.startswith("bit_exact.")}
    # Whether there is a finding is the verdict's affair. The test below holds a finding's keys.
    if "findings" in printed:
        released = {key for key in released if not key.startswith("findings[]")}
    assert released - printed - inner == set()


def test_a_finding_has_the_keys_that_it_had(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = {key for key in JSON_KEYS["replay @/1575e00/module.usd"] if "findings[]" in key}
    printed = key_paths(printed_by("replay @/1575e00/sensors --without tdoa --without tof"))
    assert released and released <= printed


def test_todays_card_prints_the_keys_of_an_exact_replay(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "module.usd").write_bytes(files.module_usd(files.module_flight()[0]))
    released = {key for key in JSON_KEYS["replay @/1575e00/module.usd"] if "bit_exact." in key}
    printed = {path.partition("[")[0] for path in key_paths(printed_by("replay module.usd"))}
    assert released and released <= printed
