"""Python runs this at its start. It hides every Crazyradio and Crazyflie from the process."""

import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path

OTHER_DRIVERS = ("cflinkcpp", "cflib2")  # which reach USB past pyusb


def find_nothing(find_all: bool = False, *_: object, **__: object) -> list[object] | None:
    return [] if find_all else None


if __name__ == "sitecustomize":
    for name in OTHER_DRIVERS:
        sys.modules[name] = None  # type: ignore[assignment]
    with suppress(ImportError):
        vars(import_module("usb.core"))["find"] = find_nothing
    # The one that this has shadowed, if there is one.
    sys.path[:] = [entry for entry in sys.path if Path(entry) != Path(__file__).parent]
    ours = sys.modules.pop(__name__)
    try:
        import_module(__name__)
    except ImportError:
        sys.modules[__name__] = ours
