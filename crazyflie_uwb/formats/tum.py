"""TUM trajectories, as evo reads them: `t x y z qx qy qz qw`, with no header."""

from pathlib import Path

import numpy as np

from crazyflie_uwb.formats.samples import Track
from crazyflie_uwb.formats.table_writer import formatted, named

_LEVEL = np.array([1, 0, 0, 0], np.float32)


def write_tum(path: Path, track: Track) -> None:
    """The format demands an attitude: where the track has none, it gets the identity."""
    if track.attitude is None:
        attitude = np.broadcast_to(_LEVEL, (len(track.t), 4))
    else:
        attitude = np.where(np.isnan(track.attitude), _LEVEL, track.attitude)
    w, x, y, z = attitude.T
    columns = {"t": track.t, **named("x,y,z", track.position), "qx": x, "qy": y, "qz": z, "qw": w}
    with path.open("w", encoding="ascii", newline="") as file:
        file.writelines(formatted(columns, " "))
