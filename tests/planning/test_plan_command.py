import json

import numpy as np
import pytest
from PIL import Image
from support import rooms

from crazyflie_uwb.formats.anchors import read_anchors, write_anchors
from crazyflie_uwb.planning.airspace import Airspace

FLOOR = {1: (-3, -3, 0), 2: (3, -3, 0), 3: (3, 3, 0), 7: (-3, 3, 0)}


@pytest.fixture(autouse=True)
def _anchors(tmp_path):
    write_anchors(tmp_path / "anchors.yaml", FLOOR)


def test_the_contract_command_plans_draws_and_writes(cfuwb, tmp_path):
    flags = "--agent 0 -1 1 --mobile 2 --box -3 -3 0.3 3 3 2.5 --keep-out -3,-3,2,3,0,3"
    more = "--standoff 1 --separation 0.8 --downwash 0.4 --json --out plan"
    result = json.loads(cfuwb("plan", "anchors.yaml", *flags.split(), *more.split()).stdout)
    space = Airspace((-3, -3, 0.3, 3, 3, 2.5), [(-3, -3, 2, 3, 0, 3)], 1, 0.8, 0.4)
    assert rooms.margins(space, np.array(result["positions"]), (0, -1, 1)).min() >= 0
    written = read_anchors(tmp_path / "plan/anchors.yaml")
    assert list(written) == [1, 2, 3, 7, 8, 9]
    places = np.array(list(written.values()))
    assert places[4:].tolist() == result["positions"]
    for key, used in ("det", places), ("det_fixed", places[:4]):
        assert result[key] == pytest.approx(np.linalg.det(rooms.gram(used, (0, -1, 1))), rel=1e-4)
    assert Image.open(tmp_path / "plan/map.png").width > 1000


def test_with_no_flags_it_places_one_anchor_and_writes_nothing(cfuwb, tmp_path):
    words = cfuwb("plan", "anchors.yaml").stdout
    assert "agent at (0, 0, 1)" in words
    before, after = (float(line.split()[-1]) for line in words.splitlines()[-2:])
    assert after > 4 * before
    assert [path.name for path in tmp_path.iterdir()] == ["anchors.yaml"]


def test_a_blind_layout_is_judged_in_valid_json(cfuwb):
    flags = ["--mobile", 0, "--waypoint", "0,0,0", "--waypoint", "1,0,0", "--noise", "7=0.3"]
    done = cfuwb("plan", "anchors.yaml", *flags, "--json")
    result = json.loads(done.stdout)
    assert (result["positions"], result["det"], result["error"][2]) == ([], 0, None)
    assert "nothing fixes z" in done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--standoff 50 --out plan", "standoff 50 m"),
        ("--noise 5=0.1", "no anchor 5"),
        ("--out .", "would overwrite"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(cfuwb, tmp_path, flags, message):
    done = cfuwb("plan", "anchors.yaml", *flags.split())
    assert done.returncode == 1
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1
    assert [path.name for path in tmp_path.iterdir()] == ["anchors.yaml"]
    assert len(read_anchors(tmp_path / "anchors.yaml")) == 4


def test_a_plan_replaces_an_earlier_plan_but_no_survey(cfuwb, tmp_path):
    words, written = (
        ["plan", "anchors.yaml", "--out", "o", "--no-plots"],
        tmp_path / "o/anchors.yaml",
    )
    assert [cfuwb(*words).returncode for _ in range(2)] == [0, 0]
    write_anchors(written, FLOOR)
    assert "not an earlier plan" in cfuwb(*words).stderr
    assert list(read_anchors(written)) == list(FLOOR)
