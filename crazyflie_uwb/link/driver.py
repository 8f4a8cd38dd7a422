"""Opens cflib's driver for a URI, and says what to do when it will not open."""

import errno
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty
from typing import Any

import cflib.crtp

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link.udp import UdpLink

_FORMS = {
    "radio": r"\w+/(?P<channel>\d{1,3})(/(250K|1M|2M)(/[0-9A-Fa-f]{1,10})?)?/?(\?[\w=&]+)?",
    "usb": r"\d+",
    "udp": r"[\w.-]+:(?P<port>\d{1,5})/?",
}
_EXAMPLES = "radio://0/80/2M/E7E7E7E7E7, usb://0 or udp://127.0.0.1:19850"
_IF_SILENT = {
    "radio": "switch the vehicle on, bring it closer, and check the channel, rate and address",
    "usb": "switch the vehicle on, and check the cable",
    "udp": "check the port, and that `cfuwb virtual` is running",
}
_STUCK = 0.03  # s
_setup = threading.Lock()


def scheme(uri: str) -> str:
    """radio, usb or udp. It is stricter than cflib, which takes a misspelt data rate for 2M."""
    kind, _, rest = uri.partition("://")
    match = re.fullmatch(_FORMS[kind], rest, re.ASCII) if kind in _FORMS else None
    if not match:
        raise CfuwbError(f"{uri!r} is not a Crazyflie's URI; write it like {_EXAMPLES}")
    if kind == "radio" and int(match["channel"]) > 125:
        raise CfuwbError(f"{uri}: choose a radio channel from 0 to 125")
    if kind == "udp" and not 0 < int(match["port"]) < 65536:
        raise CfuwbError(f"{uri}: choose a port from 1 to 65535")
    return kind


def remedy_for_silence(uri: str) -> str:
    return _IF_SILENT[scheme(uri)]


def open_driver(uri: str, on_error: Callable[[str], None]) -> Any:
    kind = scheme(uri)
    load_drivers()
    try:
        if kind == "udp":
            (link := UdpLink()).open(uri, on_error)
            return link
        return cflib.crtp.get_link_driver(uri, None, on_error)
    except Exception as error:  # cflib raises plain Exceptions
        raise CfuwbError(f"{uri}: {explain(uri, error)}") from error


def load_drivers() -> None:
    with _setup:
        if cflib.crtp.UdpDriver not in cflib.crtp.CLASSES:
            cflib.crtp.init_drivers()


def withdraw_if_stuck(driver: Any) -> bool:
    """Waits until the radio's driver has begun on the last packet. If the link is out, that takes
    too long, and the packet is taken back, so that a newer one can go in its place."""
    if (queue := getattr(driver, "out_queue", None)) is None:
        return False
    with queue.not_full:
        if queue.not_full.wait_for(lambda: not queue.queue, _STUCK):
            return False
    with suppress(Empty):
        return queue.get_nowait() is not None
    return False


def close_driver(uri: str, driver: Any) -> None:
    """Never hangs. cflib waits for ever on an unplugged radio."""
    closer = threading.Thread(target=driver.close, name=f"close {uri}", daemon=True)
    closer.start()
    closer.join(1.0)


def explain(uri: str, error: Exception) -> str:
    kind, code, text = scheme(uri), getattr(error, "errno", None), str(error)
    if kind == "udp":
        return f"cannot reach that address ({text}); check the host's name and the port"
    device = "Crazyradio" if kind == "radio" else "Crazyflie"
    # Without permission, pyusb may fail earlier, on reading the device's strings.
    if code in (errno.EACCES, errno.EPERM) or "langid" in text:
        vendor = "1915" if kind == "radio" else "0483"
        return (
            f"no permission to use the {device}'s USB device; on Linux put "
            f'SUBSYSTEM=="usb", ATTRS{{idVendor}}=="{vendor}", MODE="0664", GROUP="plugdev" '
            "in /etc/udev/rules.d/99-bitcraze.rules, join the group plugdev, and plug it in again"
        )
    if code == errno.EBUSY:
        return f"the {device} is in use; close cfclient, or whatever else has it open"
    if re.search("Cannot find|Could not open", text):
        return f"no {device} found on USB; plug it in, and check the number after {kind}://"
    return f"cannot open the {device} ({text}); plug it in again, and check its USB driver"
