"""How well anchors fix a position, and which way each should move."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import Floats, from_vec3, pointer, vector, vectors
from crazyflie_uwb.errors import CfuwbError

_ORIGIN = (0, 0, 0)


def information(agent: ArrayLike, anchors: ArrayLike) -> Floats:
    """AᵀA, 3×3, for an agent and anchors of shape (N, 3)."""
    m = _information(agent, anchors)
    return np.array([[m.xx, m.xy, m.xz], [m.xy, m.yy, m.yz], [m.xz, m.yz, m.zz]])


def determinant(agent: ArrayLike, anchors: ArrayLike) -> float:
    """det(AᵀA): 0 where the position is not fixed, (N/3)³ at best."""
    return float(lib.cfuwb_geometry_det(_information(agent, anchors)))


def gradient(agent: ArrayLike, anchors: ArrayLike) -> Floats:
    """∂det(AᵀA)/∂pᵢ in 1/m, a row for each anchor."""
    around = _around(agent, anchors)
    result = np.empty_like(around)
    lib.cfuwb_batch_gradients(
        _ORIGIN, pointer("cfuwb_vec3_t", around), len(around), pointer("cfuwb_vec3_t", result)
    )
    return result.astype(np.float64)


def velocity_command(slope: ArrayLike, gain: float = 1.0, max_speed: float = 0.5) -> Floats:
    """The paper's law for one anchor: `gain` times its gradient, at most `max_speed` m/s."""
    if not (0 <= gain < np.inf and max_speed >= 0):
        raise CfuwbError(f"gain {gain} and max_speed {max_speed} must be numbers from 0 up")
    return from_vec3(lib.cfuwb_geometry_velocity(vector(slope, "slope"), gain, max_speed))


def determinants(agents: Floats, anchors: Floats) -> Floats:
    """det(AᵀA) for agents of shape (T, 3), among anchors of shape (T, N, 3) or (N, 3)."""
    around = np.ascontiguousarray(anchors - agents[:, None, :], dtype=np.float32)
    result = np.empty(len(agents), np.float32)
    lib.cfuwb_batch_det(
        len(agents),
        pointer("cfuwb_vec3_t", np.zeros((len(agents), 3), np.float32)),
        pointer("cfuwb_vec3_t", around),
        around.shape[1],
        pointer("float", result),
    )
    return result.astype(np.float64)


def _around(agent: ArrayLike, anchors: ArrayLike) -> NDArray[np.float32]:
    around = vectors(anchors, "anchors") - np.array(vector(agent, "agent"), np.float32)
    if not np.isfinite(around).all():
        raise CfuwbError("the agent's and the anchors' positions must be finite")
    return around


def _information(agent: ArrayLike, anchors: ArrayLike) -> Any:
    around = _around(agent, anchors)
    return lib.cfuwb_geometry_information(_ORIGIN, pointer("cfuwb_vec3_t", around), len(around))
