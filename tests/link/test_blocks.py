import pytest
from cflib.crazyflie.log import LogConfig as CflibConfig
from hypothesis import given
from hypothesis import strategies as st

from crazyflie_uwb.core.variables import LOG_VARIABLES
from crazyflie_uwb.errors import CfuwbError, CfuwbWarning
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.link.blocks import config, pack
from crazyflie_uwb.link.configs import FOLDER, load_config
from crazyflie_uwb.link.tables import Entry

KINDS = [("uint8_t", "B"), ("int16_t", "h"), ("float", "f")]
FLOATS = {f"group.v{i}": Entry(i, "float", "f") for i in range(200)}
NAMES = list(FLOATS)


@given(st.lists(st.sampled_from(KINDS), min_size=1, max_size=90))
def test_every_variable_lands_once_in_a_block_that_fits(kinds):
    table = {f"group.v{i}": Entry(i, *kind) for i, kind in enumerate(kinds)}
    blocks = pack([config("all", 100, table)], table)
    sizes = [sum(entry.size for entry in block.variables.values()) for block in blocks]
    assert sorted(name for block in blocks for name in block.variables) == sorted(table)
    assert max(sizes) <= 26
    assert all(size > 22 for size in sizes[:-1])


def test_fetching_as_half_floats_saves_a_block():
    halves = LogConfig("halves", 10, dict.fromkeys(NAMES[:13], "FP16"))
    assert len(pack([halves], FLOATS)) == 1


def test_old_imu_names_are_logged_under_the_present_ones_as_floats():
    old = LogConfig("old", 20, {"imu.acc_x": "int16_t", "imu.gyro_z": "int16_t"})
    table = {"acc.x": Entry(0, "float", "f"), "gyro.z": Entry(1, "float", "f")}
    with pytest.warns(CfuwbWarning, match="no imu.acc_x, imu.gyro_z; logging acc.x, gyro.z"):
        assert pack([old], table)[0].variables == table


def test_a_vehicle_that_has_an_old_name_keeps_it():
    table = {"imu.acc_x": Entry(0, "int16_t", "h"), "acc.x": Entry(1, "float", "f")}
    assert list(pack([config("old", 20, ["imu.acc_x"])], table)[0].variables) == ["imu.acc_x"]


def test_configurations_with_one_name_stay_apart():
    blocks = pack([config("same", 100, NAMES[:1]), config("same", 100, NAMES[1:2])], FLOATS)
    assert [block.name for block in blocks] == ["same", "same_2"]


def test_a_period_between_steps_is_shortened_with_a_warning():
    with pytest.warns(CfuwbWarning, match="every 20 ms"):
        assert pack([config("a", 25, NAMES[:1])], FLOATS)[0].period_ms == 20


@pytest.mark.parametrize(
    ("wanted", "cause"),
    [
        (config("a", 5, NAMES[:1]), "10 to 2540 ms"),
        (config("a", 2550, NAMES[:1]), "10 to 2540 ms"),
        (config("a", 100, []), "no variable"),
        (config("a", 100, ["group.w1"]), "group.w1; did you mean group.v1"),
        (config("a", 100, NAMES[:97]), "97 variables in 17 blocks"),
        (LogConfig("a", 100, dict.fromkeys(NAMES[:129], "uint8_t")), "129 variables"),
    ],
)
def test_what_the_firmware_cannot_log_is_refused(wanted, cause):
    with pytest.raises(CfuwbError, match=cause):
        pack([wanted], FLOATS)


@pytest.mark.parametrize("name", sorted(file.stem for file in FOLDER.glob("*.json")))
def test_a_shipped_configuration_is_one_block_of_the_modules_types(name):
    shipped = load_config(name)
    block = CflibConfig(shipped.name, shipped.period_ms)
    for variable, kind in shipped.variables.items():
        block.add_variable(variable, kind)
        assert kind == (LOG_VARIABLES[variable].type if "cfuwb" in variable else "float")
    table = dict.fromkeys(shipped.variables, Entry(0, "float", "f"))
    assert [packed.name for packed in pack([shipped], table)] == [name]
