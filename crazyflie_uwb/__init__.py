"""UWB localisation for the Crazyflie, with mobile anchors that fly to where they help most.

Names load on first use, so that `cfuwb --help` does not wait for NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crazyflie_uwb.analysis.accuracy import accuracy as accuracy
    from crazyflie_uwb.analysis.findings import findings as findings
    from crazyflie_uwb.analysis.replay import replay as replay
    from crazyflie_uwb.analysis.smoothing import smooth as smooth
    from crazyflie_uwb.analysis.survey.survey import survey as survey
    from crazyflie_uwb.core.ekf import Ekf as Ekf
    from crazyflie_uwb.core.estimator import Estimator as Estimator
    from crazyflie_uwb.core.estimator import Health as Health
    from crazyflie_uwb.core.estimator import Outcome as Outcome
    from crazyflie_uwb.core.geometry import determinant as determinant
    from crazyflie_uwb.core.geometry import gradient as gradient
    from crazyflie_uwb.core.geometry import information as information
    from crazyflie_uwb.core.geometry import velocity_command as velocity_command
    from crazyflie_uwb.errors import CfuwbError as CfuwbError
    from crazyflie_uwb.errors import CfuwbWarning as CfuwbWarning
    from crazyflie_uwb.experiment.experiment import steer as steer
    from crazyflie_uwb.experiment.mission import Mission as Mission
    from crazyflie_uwb.formats.anchors import read_anchors as read_anchors
    from crazyflie_uwb.formats.anchors import write_anchors as write_anchors
    from crazyflie_uwb.formats.recording import read_recording as read_recording
    from crazyflie_uwb.formats.recording import write_recording as write_recording
    from crazyflie_uwb.formats.samples import Distances as Distances
    from crazyflie_uwb.formats.samples import Flows as Flows
    from crazyflie_uwb.formats.samples import Imu as Imu
    from crazyflie_uwb.formats.samples import Ranges as Ranges
    from crazyflie_uwb.formats.samples import Recording as Recording
    from crazyflie_uwb.formats.samples import Tdoas as Tdoas
    from crazyflie_uwb.formats.samples import Track as Track
    from crazyflie_uwb.link.doctor import examine as examine
    from crazyflie_uwb.link.flash import flash as flash
    from crazyflie_uwb.link.recorder import record as record
    from crazyflie_uwb.link.vehicle import connect as connect
    from crazyflie_uwb.planning.airspace import Airspace as Airspace
    from crazyflie_uwb.planning.planner import plan as plan
    from crazyflie_uwb.planning.steering import SteeringLaw as SteeringLaw
    from crazyflie_uwb.planning.target import Target as Target
    from crazyflie_uwb.simulation.scenario import load_scenario as load_scenario
    from crazyflie_uwb.simulation.study import simulate as simulate
    from crazyflie_uwb.virtual.faults import Faults as Faults
    from crazyflie_uwb.virtual.rehearsal.rehearsal import Rehearsal as Rehearsal
    from crazyflie_uwb.virtual.world import VirtualWorld as VirtualWorld

_HOMES = {
    "Ekf": "core.ekf",
    "Estimator": "core.estimator",
    "Health": "core.estimator",
    "Outcome": "core.estimator",
    "determinant": "core.geometry",
    "gradient": "core.geometry",
    "information": "core.geometry",
    "velocity_command": "core.geometry",
    "CfuwbError": "errors",
    "CfuwbWarning": "errors",
    "read_anchors": "formats.anchors",
    "write_anchors": "formats.anchors",
    "read_recording": "formats.recording",
    "write_recording": "formats.recording",
    "Imu": "formats.samples",
    "Ranges": "formats.samples",
    "Tdoas": "formats.samples",
    "Distances": "formats.samples",
    "Flows": "formats.samples",
    "Recording": "formats.samples",
    "Track": "formats.samples",
    "examine": "link.doctor",
    "flash": "link.flash",
    "record": "link.recorder",
    "steer": "experiment.experiment",
    "Mission": "experiment.mission",
    "connect": "link.vehicle",
    "Airspace": "planning.airspace",
    "plan": "planning.planner",
    "SteeringLaw": "planning.steering",
    "Target": "planning.target",
    "accuracy": "analysis.accuracy",
    "replay": "analysis.replay",
    "findings": "analysis.findings",
    "smooth": "analysis.smoothing",
    "survey": "analysis.survey.survey",
    "load_scenario": "simulation.scenario",
    "simulate": "simulation.study",
    "Rehearsal": "virtual.rehearsal.rehearsal",
    "Faults": "virtual.faults",
    "VirtualWorld": "virtual.world",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
