"""How well anchors fix a position, and which way each should move."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core._native import lib
from crazyflie_uwb.core.arrays import Floats, finite_vector, from_vec3, number, pointer, vectors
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
    limit = max_speed if max_speed == np.inf else number(max_speed, "max_speed", 0)
    law = finite_vector(slope, "slope"), number(gain, "gain", 0), limit
    return from_vec3(lib.cfuwb_geometry_velocity(*law))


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
    around = vectors(anchors, "anchors") - np.array(finite_vector(agent, "agent"), np.float32)
    if not (np.abs(around) < 1e18).all():  # the C squares them
        raise CfuwbError("the anchors' positions must be finite")
    return around


def _information(agent: ArrayLike, anchors: ArrayLike) -> Any:
    around = _around(agent, anchors)
    return lib.cfuwb_geometry_information(_ORIGIN, pointer("cfuwb_vec3_t", around), len(around))
