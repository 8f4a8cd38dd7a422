import struct
import time
from contextlib import ExitStack

import pytest
from cflib.localization.param_io import ParamFileManager
from hypothesis import given
from hypothesis import strategies as st
from support.proxy import Proxy, address
from support.virtual import start_world, wait_for

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.parameters import write_parameters
from crazyflie_uwb.link.parameters import representable
from crazyflie_uwb.link.request import Request
from crazyflie_uwb.link.tables import Entry
from crazyflie_uwb.link.vehicle import connect
from crazyflie_uwb.virtual import Faults


@given(st.sampled_from("bBhHiLqQ"), st.integers(-(2**65), 2**65) | st.integers(-300, 70_000))
def test_an_integer_is_taken_exactly_or_refused(code, number):
    bits = 8 * struct.calcsize("<" + code)
    least = -(2 ** (bits - 1)) if code.islower() else 0
    if least <= number < least + 2**bits:
        assert representable("a.b", Entry(0, "int", code), str(number)) == number
    else:
        with pytest.raises(CfuwbError, match=f"from {least} to {least + 2**bits - 1}"):
            representable("a.b", Entry(0, "int", code), str(number))


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_a_float_keeps_its_bits(number):
    held = representable("a.b", Entry(0, "float", "f"), repr(number))
    assert struct.pack("<f", held) == struct.pack("<f", number)


def test_thirty_parameters_reach_three_vehicles_through_loss(run, tmp_path):
    with start_world(mobile=2) as world, ExitStack() as stack:
        with connect(world.agent.uri) as vehicle:
            table = vehicle.parameters.table
            floats = [
                n for n, entry in table.items() if entry.type == "float" and not entry.read_only
            ]
        names = [name for name in floats if not name.startswith("cfuwb")][:30]
        values = {name: 0.25 * number for number, name in enumerate(names, 1)}
        write_parameters(tmp_path / "thirty.yaml", values)
        a, b, c = (stack.enter_context(Proxy(uri, loss=0.05)).uri for uri in world.uris)
        result = run("param", "upload", a, "thirty.yaml", "--also", b, "--also", c, "--json")
        assert len(values) == 30 and result.json == values
        for vehicle in world.vehicles:
            assert {name: vehicle.parameter(name) for name in values} == values


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("cfuwb.gradID=1", "no parameter cfuwb.gradID; did you mean cfuwb.gradId"),
        ("deck.bcLoco=0", "deck.bcLoco is read-only"),
        ("loco.mode=1.9", "loco.mode=1.9 does not fit a uint8_t"),
        ("loco.mode=256", "whole numbers from 0 to 255"),
        ("loco.mode=-1", "whole numbers from 0 to 255"),
        ("kalman.initialX=nan", "kalman.initialX=nan is not a finite number"),
        ("kalman.initialX=1,5", "not a finite number"),
        ("kalman.initialX=1e39", "too large for a float"),
        ("cfuwb.rangeNoise=0", "cfuwb.rangeNoise: 0.0 is outside"),
    ],
)
def test_one_bad_value_and_nothing_is_written(run, world, word, cause):
    assert cause in run("param", "set", world.agent.uri, "cfuwb.gradSlot=2", word).error
    assert world.agent.parameter_writes == 0


def test_what_cannot_be_stored_is_refused_first(run, world):
    words = "cfuwb.belowAnchors=1", "loco.mode=1", "--persist"
    assert "loco.mode cannot be stored" in run("param", "set", world.agent.uri, *words).error
    assert world.agent.parameter_writes == 0


def test_stored_values_outlast_a_restart_and_others_do_not(run, world):
    uri, names = world.agent.uri, ["cfuwb.rangeNoise", "cfuwb.belowAnchors"]
    assert run("param", "set", uri, "cfuwb.rangeNoise=0.45", "--persist").status == 0
    assert run("param", "set", uri, "cfuwb.belowAnchors=1").status == 0
    world.agent.reboot()
    assert run("param", "get", uri, *names, "--json").json == {names[0]: 0.45, names[1]: 0}


def test_values_come_from_the_vehicle_not_from_a_cache(world, vehicle):
    assert vehicle.parameters.set({"cfuwb.gradId": 3}) == {"cfuwb.gradId": 3}
    world.agent.set_parameter("cfuwb.gradId", 5)
    assert vehicle.parameters.get(["cfuwb"])["cfuwb.gradId"] == 5


def test_a_write_that_is_answered_but_not_kept_is_an_error(run, world):
    def spoil(datagram, upward):
        return [datagram[:3] + b"\7" if upward and address(datagram) == (2, 2) else datagram]

    with Proxy(world.agent.uri, change=spoil) as proxy:
        error = run("param", "set", proxy.uri, "cfuwb.gradId=3").error
    assert "did not keep cfuwb.gradId=3: it reads 7" in error


def test_a_parameter_that_clears_itself_is_no_error(world, vehicle):
    vehicle.parameters.set({"kalman.resetEstimation": 1})
    wait_for(lambda: world.agent.value("cfuwbCount.restarts") == 2)


def test_a_saved_file_restores_the_values_and_loads_in_cflib(run, world):
    uri = world.agent.uri
    run("param", "set", uri, "cfuwb.rangeNoise=0.45")
    saved = run("param", "save", uri, "all.yaml", "--json").json
    assert {
        n: state.stored_value for n, state in ParamFileManager.read("all.yaml").items()
    } == saved
    assert run(
        "param",
        "save",
        uri,
        "few.yaml",
        "cfuwb.rangeNoise",
        "cfuwb.belowAnchors",
        "--changed",
        "--json",
    ).json == {"cfuwb.rangeNoise": 0.45}
    run("param", "set", uri, "cfuwb.rangeNoise=0.2", "cfuwb.belowAnchors=1")
    assert run("param", "upload", uri, "all.yaml", "--json").json == saved
    assert world.agent.parameter("cfuwb.belowAnchors") == 0


def test_saving_replaces_a_parameter_file_and_nothing_else(run, world, tmp_path):
    file = tmp_path / "target"
    for data in (b"t,anchor,range\n0.1,0,2.5\n", b"0: {x: 0, y: 0, z: 0}\n", b"\xbc\2\0\1\5"):
        file.write_bytes(data)
        result = run("param", "save", world.agent.uri, file)
        assert "already exists" in result.error and "warning" not in result.err
        assert file.read_bytes() == data
    for text in ("", "loco.mode: 1\n"):
        file.write_text(text)
        assert run("param", "save", world.agent.uri, file, "cfuwb.rangeNoise").status == 0
        assert list(ParamFileManager.read(file)) == ["cfuwb.rangeNoise"]


def test_cfclients_file_uploads(run, world, data):
    file = data("files/params/five_params.yaml")
    held = run("param", "upload", world.agent.uri, file, "--persist", "--json").json
    assert len(held) == 5 and world.agent.stored == pytest.approx(held)


def test_the_hybrid_presets_make_the_agent_hear_the_mobile_anchor(run):
    with start_world() as world:
        agent, (anchor,) = world.agent, world.mobile
        hybrid = "--route", "hybrid"
        assert "--id" in run("param", "preset", anchor.uri, "anchor", *hybrid).error
        assert run("param", "preset", agent.uri, "agent", *hybrid).status == 0
        wait_for(lambda: agent.value("cfuwb.anchors") == 6)
        assert run("param", "preset", anchor.uri, "anchor", *hybrid, "--id", 101).status == 0
        assert (anchor.parameter("tdoa3.hmId"), anchor.parameter("tdoa3.hmTwrTXPos")) == (101, 1)
        wait_for(lambda: agent.value("cfuwb.anchors") >= 7)


def test_the_carried_presets_leave_the_ranging_to_the_agent(run):
    with start_world() as world:
        agent, (anchor,) = world.agent, world.mobile
        agent.set_parameter("loco.mode", 3)
        assert run("param", "preset", agent.uri, "agent", "--json").json["loco.mode"] == 1
        assert run("param", "preset", anchor.uri, "anchor").status == 0
        wait_for(lambda: agent.value("cfuwb.valid") and not anchor.value("cfuwb.valid"))


@pytest.mark.parametrize("stored", [0, 1])
@pytest.mark.images
def test_a_saved_file_gives_no_start_but_the_one_that_the_user_stored(run, world, stored):
    agent, other = world.vehicles
    if stored:
        assert run("param", "set", agent.uri, "cfuwb.startGiven=1", "--persist").status == 0
    assert run("param", "set", agent.uri, "kalman.initialYaw=1.5").status == 0
    assert agent.parameter("cfuwb.startGiven") == 2 + stored
    assert "cannot hold the start" in run("param", "save", agent.uri, "saved.yaml", "cfuwb").err
    assert run("param", "upload", other.uri, "saved.yaml").status == 0
    assert other.parameter("cfuwb.startGiven") == stored


@pytest.mark.images
def test_a_file_that_chooses_the_kalman_filter_is_taken_and_ours_stays(run, world, tmp_path):
    (tmp_path / "p.yaml").write_text("stabilizer.estimator: 2\nlocSrv.extPosStdDev: 0.001\n")
    result = run("param", "upload", world.agent.uri, "p.yaml", "--json")
    assert result.json == {"stabilizer.estimator": 3, "locSrv.extPosStdDev": 0.001}
    assert "our estimator stays in command" in result.err


@pytest.mark.images
def test_crazyswarm2s_own_file_is_uploaded(run, world, data):
    result = run(
        "param", "upload", world.agent.uri, data("files/crazyswarm/default.yaml"), "--json"
    )
    assert result.json["stabilizer.controller"] == 2 and "stays in command" in result.err


def test_patience_follows_the_clock_of_a_slow_vehicle(monkeypatch):
    """Its EEPROM answers after 0.1 s on its own clock, and after a second on ours."""
    monkeypatch.setattr("crazyflie_uwb.virtual.device.Device.sets_the_pace", True)
    options = {"simulated_time": False, "speed": 0.1, "faults": Faults(storage_delay=0.1)}
    with start_world(**options) as world, connect(world.agent.uri) as vehicle:
        is_stored = Request((2, 3), struct.pack("<BH", 4, parameter_id(world, "cfuwb.shadow")), 3)
        began = time.monotonic()
        assert vehicle.connection.ask(is_stored, patience=0.6)
        assert time.monotonic() - began > 0.6


def parameter_id(world, name):
    return list(world.agent._device.onboard.parameters).index(name)
