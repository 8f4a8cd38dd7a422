"""Finds the vehicles in reach, without connecting to any."""

import io
import re
from collections.abc import Sequence
from contextlib import redirect_stdout
from typing import NamedTuple

from cflib.crtp.radiodriver import RadioDriver, RadioManager
from cflib.crtp.udpdriver import UdpDriver
from cflib.crtp.usbdriver import UsbDriver

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.link.driver import explain

USUAL_ADDRESS = "E7E7E7E7E7"


class Found(NamedTuple):
    """`obstacles` say where it could not look, and why."""

    uris: list[str]
    obstacles: list[str]


def scan(addresses: Sequence[str] = ()) -> Found:
    """On every channel and rate of Crazyradio 0, on USB, and on the ports of `cfuwb virtual`.

    A vehicle answers the radio only at its own address.
    """
    numbers = dict.fromkeys(_number(address) for address in addresses or [USUAL_ADDRESS])
    found = Found([], [])
    for kind, search in ("radio://0/80", _by_radio), ("usb://0", _by_cable):
        try:
            with redirect_stdout(io.StringIO()):  # where cflib prints its troubles
                found.uris.extend(search(list(numbers)))
        except Exception as error:  # cflib raises plain Exceptions
            found.obstacles.append(explain(kind, error))
    found.uris.extend(uri for uri, _ in UdpDriver().scan_interface())
    return found


def _number(address: str) -> int:
    if not re.fullmatch(r"(0[xX])?[0-9A-Fa-f]{1,10}", address):
        raise CfuwbError(f"{address!r} is no radio address; write it like {USUAL_ADDRESS}")
    return int(address, 16)


def _by_radio(addresses: list[int]) -> list[str]:
    radio = RadioManager.open(0)  # a scan would hide why this fails
    try:
        return [
            "/".join([*uri.split("/")[:5], f"{address:010X}"])
            for address in addresses
            for uri, _ in RadioDriver().scan_interface(address)
        ]
    finally:
        radio.close()


def _by_cable(_: list[int]) -> list[str]:
    return [uri for uri, _ in UsbDriver().scan_interface(None)]
