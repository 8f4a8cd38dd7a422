"""A vehicle's tables of log variables and of parameters.

They are fetched afresh, many entries at once. A cache would leave files behind, and trust a CRC.
"""

import struct
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from cflib.crazyflie.log import LogTocElement
from cflib.crazyflie.param import ParamTocElement
from cflib.crtp.crtpstack import CRTPPort

from crazyflie_uwb.link.connection import Connection
from crazyflie_uwb.link.request import Request

_GET_ITEM, _GET_INFO = 2, 3


class Entry(NamedTuple):
    """`type` is the C name, such as uint8_t, and `code` the letter for `struct`."""

    id: int
    type: str
    code: str
    read_only: bool = False
    extended: bool = False

    @property
    def size(self) -> int:
        return struct.calcsize("<" + self.code)


def log_table(connection: Connection) -> dict[str, Entry]:
    elements = _fetch(connection, CRTPPort.LOGGING, LogTocElement)
    return {name: Entry(e.ident, e.ctype, e.pytype[1]) for name, e in elements.items()}


def parameter_table(connection: Connection) -> dict[str, Entry]:
    elements = _fetch(connection, CRTPPort.PARAM, ParamTocElement)
    return {
        name: Entry(e.ident, e.ctype, e.pytype[1], e.access == e.RO_ACCESS, e.extended)
        for name, e in elements.items()
    }


def expand(names: Iterable[str], table: Mapping[str, Entry]) -> list[str]:
    """The names, once each, with a group's name standing for all its members."""
    members = ([known for known in table if known.startswith(f"{n}.")] or [n] for n in names)
    return list(dict.fromkeys(name for group in members for name in group))


def _fetch(connection: Connection, port: int, element_class: Any) -> dict[str, Any]:
    """Of two entries with one name the last counts, as in cflib: that one is the module's."""
    info = connection.ask(Request((port, 0), bytes([_GET_INFO]), echoed=1, least=3))
    requests = (
        Request((port, 0), struct.pack("<BH", _GET_ITEM, index), echoed=3, least=6)
        for index in range(int.from_bytes(info[1:3], "little"))
    )
    elements = {}
    for index, reply in enumerate(connection.ask_all(requests)):
        try:
            element = element_class(index, reply[3:])
        except (KeyError, IndexError):
            continue  # of a type that cflib does not know, or malformed
        elements[f"{element.group}.{element.name}"] = element
    return elements
