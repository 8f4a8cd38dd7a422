"""The states of the module's failsafe, and the words in which it tells of them."""

from enum import IntEnum
from typing import NamedTuple

from crazyflie_uwb.core._native import ffi, lib


class Failsafe(IntEnum):
    """The log variable `cfuwb.failsafe`."""

    QUIET = lib.CFUWB_FAILSAFE_QUIET
    REFUSING = lib.CFUWB_FAILSAFE_REFUSING
    RECKONING = lib.CFUWB_FAILSAFE_RECKONING
    DESCENDING = lib.CFUWB_FAILSAFE_DESCENDING
    LANDED = lib.CFUWB_FAILSAFE_LANDED
    TAKEN_OVER = lib.CFUWB_FAILSAFE_TAKEN_OVER

    @property
    def acts(self) -> bool:
        """Whether it keeps the vehicle from obeying a script."""
        return self not in (Failsafe.QUIET, Failsafe.RECKONING)

    @property
    def action(self) -> str:
        return str(ffi.string(lib.cfuwb_failsafe_action(self)).decode())


def describe(state: float, why: float) -> str:
    """As the console puts it. `why` is the log variable `cfuwb.failsafeWhy`."""
    reason = ffi.string(lib.cfuwb_failsafe_reason(int(why))).decode()
    return f"{Failsafe(int(state)).action}: {reason}" if state else Failsafe.QUIET.action


class Decision(NamedTuple):
    time: float  # s
    state: Failsafe
    why: int

    def __str__(self) -> str:
        return describe(self.state, self.why)
