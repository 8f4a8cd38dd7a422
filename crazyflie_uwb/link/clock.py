"""The time by which a flight is flown, and by which its data is old. It is the host's."""

import time


def now() -> float:
    """Seconds from some moment, which never run back."""
    return time.monotonic()


def sleep(seconds: float) -> None:
    time.sleep(max(0.0, seconds))
