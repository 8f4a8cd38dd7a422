"""Anchors, parameters, log configurations, and the YAML under them."""

import json

import numpy as np
import pytest
import yaml
from cflib.crazyflie.param import PersistentParamState
from cflib.localization.param_io import ParamFileManager

from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.anchors import (
    check_anchors,
    geometry_warnings,
    read_anchors,
    write_anchors,
)
from crazyflie_uwb.formats.log_config import LogConfig, read_log_config, write_log_config
from crazyflie_uwb.formats.parameters import Parameter, read_parameters, write_parameters
from crazyflie_uwb.formats.yaml_file import read_yaml

PLACES = {1: [0.001, 2.5, 3], 10: [-4, 5, 6]}


def listed(path):
    return {anchor: place.tolist() for anchor, place in read_anchors(path).items()}


@pytest.mark.parametrize(
    "text",
    [
        "1:\n  x: 1e-3\n  y: 2.5\n  z: 3\n10: {x: -4, y: 5, z: 6}\n",
        "# Halle Süd\n---\n010: {Z: 6, Y: 5, X: -4, note: door}\n"
        "'1':\n  x: '0.001'\n  y: 2,5\n  z:\u00a03\n",
        "```yaml\nn_anchors: 2\nAnchor1_Pos: [1e-3, 2.5, 3]\nanchor10_pos: [-4, 5, 6]\n```\n",
        '{"1": [0.001, 2.5, 3], "10": {"x": -4, "y": 5, "z": 6}}',
        "anchor,x,y,z\n1,0.001,2.5,3\n10,-4,5,6",
        "Halle Süd\nZ;Y;X;ID\n6;5;-4;10\n3;2,5;0,001;1\n",
        "# id x y z, in metres\n1: [0.001, 2.5, 3]\n10: [-4, 5, 6]\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_anchors_are_told_by_content(saved, text, encoding):
    assert listed(saved(text.replace("\n", "\r\n").encode(encoding))) == PLACES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0: {x: 1, y: 2}", "anchor 0, z: there is no value"),
        ("0: {x: 1, y: left, z: 3}", "anchor 0, y: 'left' is not a number"),
        ("0: {x: yes, y: 2, z: 3}", "True is not a number"),
        ("0: {x: 1,5, y: 2, z: 3}", "is a comma the decimal mark"),
        ("0:\n  x: 1,234\n  y: 2\n  z: 3", "comma in 1,234 is ambiguous"),
        ("0: [1, 2, 3]\n0: [4, 5, 6]", "line 2: key 0 is given twice"),
        ("0:\n  x: 1\n\ty: 2", "line 3: a tab indents"),
        ("anchor0_pos: [1,5, 2, 3]", "anchor0_pos: a position has 3 numbers, not 4"),
        ("anchor,x,y,z\n1,0,0,0\n1,1,1,1", "line 3: anchor 1 is given twice"),
        ("anchor,x,y,z\n1,0,0", "line 2: column z is empty"),
        ("anchor,x,y\n1,0,0", "line 1: missing column z"),
        ("-1: [1, 2, 3]", "id -1 is not"),
        ("0: [20000, 0, 0]", "must be in metres"),
        ("period: 10", "not an anchor file"),
        ("just words", "not an anchor file"),
        pytest.param(
            "".join(f"{i}: [{i}, 0, 0]\n" for i in range(1025)), "too many anchors", id="many"
        ),
    ],
)
def test_bad_anchors_are_named(saved, text, message):
    with pytest.raises(CfuwbError, match=f"lab.*{message}"):
        read_anchors(saved(text, "lab"))


def test_doubtful_anchors_give_a_warning(saved):
    with pytest.warns(CfuwbWarning, match="anchor 1 has nan"):
        assert listed(saved("0: [1, 2, 3]\n1: [.nan, 0, 0]")) == {0: [1, 2, 3]}
    with pytest.warns(CfuwbWarning, match="n_anchors is 2, but 1"):
        read_anchors(saved("n_anchors: 2\nanchor0_pos: [1, 2, 3]"))


@pytest.mark.parametrize(
    ("positions", "word"),
    [
        ([(0, 0, 0), (4, 0, 0)], "fewer than three"),
        ([(0, 0, 0), (1, 1, 1), (2, 2, 2.01), (5, 5, 5)], "line"),
        ([(0, 0, 0), (4, 0, 4), (0, 4, 0), (4, 4, 4.02)], "plane"),
        ([(0, 0, 0), (4, 0, 0), (0, 4, 0), (0, 0, 4), (4, 0, 0)], "1 and 4 are at the same place"),
        ([(0, 0, 0), (4000, 0, 0), (0, 4000, 0), (0, 0, 4000)], "millimetres"),
    ],
)
def test_a_poor_layout_gets_one_warning(positions, word):
    with pytest.warns(CfuwbWarning, match=word) as caught:
        check_anchors(dict(enumerate(positions)), "lab")
    assert len(caught) == 1


def test_a_sound_layout_gets_none():
    assert not geometry_warnings(dict(enumerate([(0, 0, 0), (4, 0, 2), (0, 4, 2), (4, 4, 0)])))


def test_written_anchors_load_as_cfclient_loads_them(tmp_path):
    places = {np.int64(1): np.array([1e-7, 2.5, 3]), 10: (-4, 5, 6)}
    for name in ("a.csv", "a.yaml"):
        write_anchors(tmp_path / name, places)
        assert listed(tmp_path / name) == {1: [1e-7, 2.5, 3], 10: [-4, 5, 6]}
    loaded = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert loaded == {1: {"x": 1e-7, "y": 2.5, "z": 3}, 10: {"x": -4, "y": 5, "z": 6}}


def test_parameters_go_both_ways_with_cflib(tmp_path):
    path = tmp_path / "p.yaml"
    write_parameters(
        path, {"a.b": Parameter(np.float64(1e-7), 2.0), "a.c": 3, "a.d": Parameter(4, stored=False)}
    )
    theirs = ParamFileManager.read(path)
    assert theirs == {
        "a.b": PersistentParamState(True, 2.0, 1e-7),
        "a.c": PersistentParamState(True, 3, 3),
        "a.d": PersistentParamState(False, 4, None),
    }
    ParamFileManager.write(path, theirs)
    assert read_parameters(path) == {"a.b": 1e-7, "a.c": 3}


def test_plain_parameters(saved):
    assert read_parameters(saved("cfuwb.someName: 1e-3\nloco.mode: '3'")) == {
        "cfuwb.someName": 0.001,
        "loco.mode": 3,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("type: lighthouse_system_configuration", "its type is"),
        ("type: persistent_param_state\nversion: '2'", "version is 2"),
        ("params: {a.b: {is_stored: true}}", "a.b, stored_value: there is no value"),
        ("params: {a.b: {is_stored: maybe}}", "a.b: is_stored must be"),
        ("params: [1]", "params must hold"),
        ("0: [1, 2, 3]", "not a parameter"),
    ],
)
def test_bad_parameters_are_named(saved, text, message):
    with pytest.raises(CfuwbError, match=message):
        read_parameters(saved(text))


def test_a_log_configuration_comes_back_as_written(tmp_path):
    config = LogConfig("Höhe", 20, {"acc.x": "FP16", "gyro.x": ""})
    write_log_config(tmp_path / "c.json", config)
    assert read_log_config(tmp_path / "c.json") == config
    text = (tmp_path / "c.json").read_text().replace("\\u00f6", "ö")
    (tmp_path / "c.json").write_text(text, "cp1252")
    with pytest.warns(CfuwbWarning, match="read as Windows-1252"):
        assert read_log_config(tmp_path / "c.json") == config


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period": "often"}, "period: 'often' is not a number"),
        ({"period": float("nan")}, "period nan"),
        ({"variables": []}, "at least one"),
        ({"variables": [{"name": "a.b", "fetch_as": "flaot"}]}, "variable 1.*did you mean float"),
        ({"variables": [{"name": "a.b", "type": "Mem"}]}, "only TOC"),
    ],
)
def test_a_bad_log_configuration_is_named(saved, change, message):
    block = {"period": 10, "variables": [{"name": "a.b"}]} | change
    with pytest.raises(CfuwbError, match=message):
        read_log_config(saved(json.dumps({"logconfig": {"logblock": block}})))


def test_yaml_numbers_are_those_that_people_mean(saved):
    assert read_yaml(saved("[1e-3, 1E3, -.5, 010, 0x10, 1:30, 2026-13-45]")) == [
        0.001,
        1000,
        -0.5,
        10,
        16,
        "1:30",
        "2026-13-45",
    ]
    assert read_yaml(saved("a: &a {x: 1, y: 1}\nb: {<<: *a, y: 2}"))["b"] == {"x": 1, "y": 2}


LAUGHS = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(20))
PAST_LIMITS = {
    "nested too deeply": "[" * 33 + "]" * 33,
    "nest": "[" * 100_000,
    "too many values": LAUGHS,
    "aliases included": "&a [*a]",
    "too many aliases": "[&a 1," + "*a," * 1001 + "]",
    "too large": "#" * 1_000_001,
    "constructor": "!!python/object/apply:os.getcwd []",
    "!!tag": "!!float x",
    "control characters": "a: \x01",
}


@pytest.mark.parametrize("message", PAST_LIMITS)
def test_yaml_past_a_limit_is_refused(saved, message):
    with pytest.raises(CfuwbError, match=message):
        read_yaml(saved(PAST_LIMITS[message]))


def test_deep_json_is_refused(saved):
    with pytest.raises(CfuwbError, match="nested too deeply"):
        read_log_config(saved("[" * 500_000))
