"""The one table of variables, and all that is made from it."""

import math
import runpy
import struct

import pytest

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.core.settings import PROFILES, SETTINGS, setting_values
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS, RANGE_FIELDS
from crazyflie_uwb.errors import CfuwbError

TABLES = [(lib.CFUWB_LOG_VARIABLE, LOG_VARIABLES), (lib.CFUWB_PARAMETER, PARAMETERS)]


@pytest.mark.parametrize(("kind", "table"), TABLES)
def test_every_row_suits_the_firmware(kind, table):
    entry = ffi.new("cfuwb_registered_t *")
    assert [variable.index for variable in table.values()] == list(range(len(table)))
    for name, variable in table.items():
        assert len(name.replace(".", "")) <= 24, "a longer name halts the firmware at boot"
        assert lib.cfuwb_firmware_variable(kind, variable.index, entry)
        member = lib.cfuwb_variable_row(kind, variable.index).member_size
        assert entry.size == member == struct.calcsize(variable.code), name
        assert variable.least < variable.most and variable.description


def test_every_setting_is_a_parameter_with_the_default_profiles_value():
    firmware = Firmware()
    for name, value in setting_values("default", {}).items():
        assert firmware.parameter(f"cfuwb.{SETTINGS[name].firmware_name}") == value


def test_the_module_takes_every_limit_that_python_takes():
    firmware = Firmware()
    for name, variable in PARAMETERS.items():
        for limit in (variable.least, variable.most):
            as_read_back = struct.unpack(variable.code, variable.pack(limit))[0]
            firmware.set_parameter(name, variable.checked(as_read_back))
            firmware.update(0)
            firmware.update(1)
    assert firmware.log("cfuwbCount.badParams") == 0


@pytest.mark.parametrize("value", [math.nan, math.inf, 19, 100.5, "fast"])
def test_python_refuses_a_bad_value_by_name(value):
    with pytest.raises(CfuwbError, match="carriedMs"):
        PARAMETERS["cfuwb.carriedMs"].checked(value)


def test_a_range_fits_one_log_block():
    codes = [LOG_VARIABLES[f"cfuwbR0.{field}"].code for field in RANGE_FIELDS]
    assert struct.calcsize("<" + "".join(codes)) <= 26


def test_the_manuals_page_is_current(pytestconfig):
    tool = runpy.run_path(str(pytestconfig.rootpath / "tools/variables_page.py"))
    current = tool["PAGE"].read_text(encoding="utf-8") == tool["page"]()
    assert current, "run python tools/variables_page.py"


@pytest.mark.parametrize("profile", PROFILES.values())
def test_every_profiles_values_are_within_the_limits(profile):
    settings, accepted = ffi.new("cfuwb_settings_t *"), ffi.new("cfuwb_settings_t *")
    ffi.buffer(settings)[:] = b"\xff" * ffi.sizeof(settings[0])
    lib.cfuwb_settings_init(settings, profile)
    assert lib.cfuwb_settings_accept(accepted, settings) == 0
