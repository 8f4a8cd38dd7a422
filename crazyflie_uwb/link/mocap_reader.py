"""The `motioncapture` package in a process of its own, which prints a line of JSON a frame.

The package connects with no time-out while it holds the interpreter's lock, and its vendors'
libraries print and can crash. None of that may reach the process that flies.
"""

import json
import os
import sys
from typing import TextIO

from crazyflie_uwb.errors import install_extra


def print_frames(kind: str, options: dict[str, str], pipe: TextIO) -> None:
    import motioncapture

    system = motioncapture.connect(kind, options)
    while True:
        system.waitForNextFrame()
        frame = {
            name: [*map(float, body.position), *(getattr(body.rotation, part) for part in "wxyz")]
            for name, body in system.rigidBodies.items()
        }
        print(json.dumps(frame), file=pipe, flush=True)


def main() -> None:
    """A line that is a string, and no frame, says what went wrong."""
    with os.fdopen(os.dup(1), "w") as pipe:
        os.dup2(2, 1)
        try:
            kind, options = json.loads(sys.argv[1])
            print_frames(kind, options, pipe)
        except ImportError as error:
            lack = f"it needs the motioncapture package ({error}){install_extra('mocap')}"
            print(json.dumps(lack), file=pipe)
        except Exception as error:
            print(json.dumps(f"{error}; check the system's kind and host"), file=pipe)


if __name__ == "__main__":
    main()
