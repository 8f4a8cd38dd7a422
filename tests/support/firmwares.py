"""The firmware that a test's virtual vehicles run: the imitation, or a real image.

A test marked `images` runs on the imitation, and again on each platform if CFUWB_IMAGE names an
image with our module. Where it asks for stock firmware it gets CFUWB_STOCK_IMAGE.
"""

import os
from pathlib import Path

import pytest

PLATFORMS = ("cf20", "cf21")
platform = None  # of the test that is running; None for the imitation


def real_image(stock=False):
    variable = "CFUWB_STOCK_IMAGE" if stock else "CFUWB_IMAGE"
    if not (path := os.environ.get(variable)):
        pytest.skip(f"{variable} does not name a cf2.bin, which cannot be part of the project")
    return Path(path).resolve()


def patience(seconds):
    """Emulated vehicles may run far slower than real time."""
    return 10 * seconds if platform else seconds


def for_this_test(stock=False):
    """The options of a VirtualWorld."""
    return {"image": real_image(stock), "platform": platform} if platform else {"stock": stock}
