"""The estimator's profiles and settings, as csrc/estimator/settings.def declares them."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Any

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.errors import CfuwbError, suggest

PROFILES: dict[str, int] = {"default": lib.CFUWB_PROFILE_DEFAULT, "paper": lib.CFUWB_PROFILE_PAPER}


@dataclass(frozen=True)
class Setting:
    name: str
    firmware_name: str
    type: str
    unit: str
    description: str
    least: float
    most: float

    def checked(self, value: float | str) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            raise CfuwbError(f"setting {self.name}: {value!r} is not a number") from None
        if not self.least <= number <= self.most:
            limits = f"{self.least:g} to {self.most:g} {self.unit}".rstrip()
            raise CfuwbError(f"setting {self.name}: {value} is outside {limits}")
        if self.type == "float":
            return number
        if not number.is_integer():
            raise CfuwbError(f"setting {self.name}: {value} is not a whole number")
        return int(number)


def _setting(row: Any) -> Setting:
    texts = row.name, row.firmware_name, row.type, row.unit, row.description
    name, firmware_name, c_type, unit, description = (ffi.string(text).decode() for text in texts)
    least, most = (float(f"{limit:.6g}") for limit in (row.least, row.most))
    return Setting(name, firmware_name, c_type, unit, description, least, most)


SETTINGS = {s.name: s for s in map(_setting, takewhile(bool, map(lib.cfuwb_setting_row, count())))}


def native_settings(profile: str, changes: Mapping[str, float | str]) -> Any:
    """A profile's `cfuwb_settings_t`, with checked changes."""
    if profile not in PROFILES:
        raise CfuwbError(f"unknown profile {profile!r}{suggest(profile, PROFILES)}")
    settings = ffi.new("cfuwb_settings_t *")
    lib.cfuwb_settings_init(settings, PROFILES[profile])
    for name, value in changes.items():
        if name not in SETTINGS:
            raise CfuwbError(f"unknown setting {name!r}{suggest(name, SETTINGS)}")
        setattr(settings, name, SETTINGS[name].checked(value))
    return settings


def setting_values(profile: str, changes: Mapping[str, float | str]) -> dict[str, float]:
    settings = native_settings(profile, changes)
    return {name: getattr(settings, name) for name in SETTINGS}
