"""UWB localisation for the Crazyflie, with mobile anchors that fly to where they help most.

Names load on first use, so that `cfuwb --help` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crazyflie_uwb.core.ekf import Ekf as Ekf
    from crazyflie_uwb.core.estimator import Estimator as Estimator
    from crazyflie_uwb.core.geometry import determinant as determinant
    from crazyflie_uwb.core.geometry import gradient as gradient
    from crazyflie_uwb.core.geometry import information as information
    from crazyflie_uwb.core.geometry import velocity_command as velocity_command
    from crazyflie_uwb.errors import CfuwbError as CfuwbError
    from crazyflie_uwb.formats.recording import Recording as Recording
    from crazyflie_uwb.formats.recording import read_recording as read_recording
    from crazyflie_uwb.formats.recording import write_recording as write_recording
    from crazyflie_uwb.simulation.replay import replay as replay
    from crazyflie_uwb.simulation.scenario import load_scenario as load_scenario
    from crazyflie_uwb.simulation.study import simulate as simulate

_HOMES = {
    "CfuwbError": "errors",
    "Ekf": "core.ekf",
    "Estimator": "core.estimator",
    "Recording": "formats.recording",
    "determinant": "core.geometry",
    "gradient": "core.geometry",
    "information": "core.geometry",
    "load_scenario": "simulation.scenario",
    "read_recording": "formats.recording",
    "replay": "simulation.replay",
    "simulate": "simulation.study",
    "velocity_command": "core.geometry",
    "write_recording": "formats.recording",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
