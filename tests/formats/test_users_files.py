"""Tracks, a card's config.txt and Crazyswarm2's list, as labs have them."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from support import fuzz_targets
from support.files import CARD, SWARM

from crazyflie_uwb.analysis.inspection import describe
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.crazyswarm import parameters_for
from crazyflie_uwb.formats.track import read_track

T, POSITION = np.array([0.0, 0.02, 0.04]), np.array([[1, 2, 3], [1.5, 2, 3], [2, 2.5, 3.25]])


def table(header, *columns, separator=","):
    rows = (separator.join(f"{value:.12g}" for value in row) for row in np.column_stack(columns))
    return "\n".join([header, *rows, ""]).lstrip("\n")


def assert_is_the_track(path):
    track = read_track(path)
    np.testing.assert_allclose(np.column_stack([track.t, track.position]), np.c_[T, POSITION])
    return track


@pytest.mark.parametrize(
    "text",
    [
        table("Timestamp,pos_x,pos_y,pos_z", T, POSITION),
        table("Time (ms);X-axis;Y-axis;Z-axis", 1000 * T, POSITION, separator=";").replace(
            ".", ","
        ),
        table("time_us,x_mm,y_mm,z_mm", 1e6 * T, 1000 * POSITION),
        table("vx,vy,vz,target_x,posX,posY,posZ,sec", -POSITION, T, POSITION, T),
        "Flight 3, time and x\n" + table("t [s]\tpx\tpy\tpz", T, POSITION, separator="\t"),
    ],
)
def test_a_track_whatever_its_columns_are_called(saved, text):
    assert_is_the_track(path := saved(text.replace("\n", "\r\n").encode("utf-16")))
    assert describe(path)["format"] == "track"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (table("Timestamp,x,y,z", 1000 * T, POSITION), "taken as milliseconds"),
        (
            table("%time,field.position.x,field.position.y,field.position.z", 1e9 * T, POSITION),
            "nano",
        ),
        (table("", [7, 8, 9], T, POSITION), "taken as frame, t, x, y, z"),
        ("sep=;\nFlight 3;;;\n" + table("", T, POSITION, separator=";"), "taken as t, x, y, z"),
        (table("", T, POSITION).replace("\n", ",\n"), "taken as t, x, y, z"),
        (table("", T, POSITION, [[0, 0, 0, 1]] * 3, separator=" "), "z, qx, qy, qz, qw"),
    ],
)
def test_what_a_track_leaves_unsaid_is_guessed_aloud(saved, text, warning):
    with pytest.warns(CfuwbWarning, match=warning):
        track = assert_is_the_track(saved(text))
    assert track.attitude is None or track.attitude.tolist() == [[1, 0, 0, 0]] * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("time,a1_x,b1_x,cf_x,y,z,rig_x", T, POSITION, POSITION), "x is given twice"),
        (table("", T, POSITION, POSITION), "add a first line that names them"),
        (table("time,x [ft],y [ft],z [ft]", T, POSITION), "must be a number in m"),
    ],
)
def test_an_ambiguous_track_is_refused(saved, text, message):
    with pytest.raises(CfuwbError, match=message):
        read_track(saved(text))


def test_a_cards_configuration_says_what_a_replay_would_lack(saved):
    description = describe(saved(CARD))
    assert description["events"]["estGyroscope"] == ["gyro.x"]
    assert description["lacks"][0] == "gyro.y, gyro.z"
    assert "estTDOA" in description["lacks"][1]
    assert describe(saved(CARD + "gyro.y\ngyro.z\non:estTDOA\n"))["lacks"] == []
    ours = Path(__file__).parents[2] / "firmware_patch" / "usd" / "config.txt"
    assert describe(ours)["lacks"] == []
    assert "cfuwbGyro" in describe(saved(ours.read_text().replace("on:cfuwbGyro", "")))["lacks"][0]


def test_a_robot_gets_its_own_parameters_over_its_types_over_those_for_all(saved):
    path, a, b = saved(SWARM), "radio://0/80/2M/e7e7e7e701", "radio://0/80/2M/E7E7E7E702"
    shared = {"ring.effect": 0, "commander.enHighLevel": 1}
    assert parameters_for(path, [a]) == shared | {"ring.effect": 7, "posCtlPid.thrustBase": 42000}
    assert parameters_for(path, [b]) == shared
    with pytest.warns(CfuwbWarning, match="does not list usb://0"):
        assert parameters_for(path, ["usb://0"]) == shared
    with pytest.raises(CfuwbError, match="one at a time"):
        parameters_for(path, [a, b])
    assert describe(path)["uris"] == ["radio://0/80/2M/E7E7E7E701"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=60)
@given(
    st.sampled_from([seed.decode() for seed in fuzz_targets.text_seeds()]),
    st.lists(
        st.tuples(st.integers(0, 300), st.integers(0, 9), st.text("1.,:#-[{ \ne²x", max_size=4))
    ),
)
def test_any_damage_gives_a_description_or_a_message(tmp_path, text, edits):
    for at, length, new in edits[:4]:
        text = text[: at % len(text)] + new + text[at % len(text) + length :] + "\n"
    fuzz_targets.any_file(text.encode(), tmp_path)


@pytest.mark.parametrize(
    ("name", "kind", "expected"),
    [
        ("tracks/with-units.csv", "track", "'rows': 4001"),
        ("tracks/no-header-y-up.csv", "track", "'rows': 8818"),
        ("tracks/no-header-y-up.csv", "track", "y may be up"),
        ("usd-config/pose.txt", "usd-config", "'estPose': ['locSrv.x'"),
        ("usd-config/before-2021.txt", "usd-config", "needs the newer one"),
        ("crazyswarm/crazyflies.yaml", "crazyswarm", "'uris': ['radio://0/80/2M/E7E7E7E7E7']"),
    ],
)
def test_real_files(data, name, kind, expected):
    description = describe(data(f"files/{name}"))
    assert description["format"] == kind
    assert expected in str(description)
