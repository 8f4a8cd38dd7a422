"""The parameter port: reading, writing, defaults and the persistent store."""

import struct
from collections.abc import Mapping

from crazyflie_uwb.virtual.crtp import EACCES, EINVAL, ENOENT, split
from crazyflie_uwb.virtual.imitation.tables import Contents, Parameter

_TYPES = {"b": 0, "h": 1, "i": 2, "f": 6, "B": 8, "H": 9, "I": 10}
_EXTENDED, _READ_ONLY = 0x10, 0x40
_BY_NAME, _EXTENDED_TYPE, _STORE, _STATE, _CLEAR, _DEFAULT = 0, 2, 3, 4, 5, 6
_EXTENDED_TYPE_2, _DEFAULT_2 = 7, 8
_OK, _MISSING = b"\0", bytes([ENOENT])
_EEPROM_READ, _EEPROM_WRITE = 1, 5  # ms


def _type_byte(p: Parameter) -> int:
    return _TYPES[p.code] | _EXTENDED * p.persistent | _READ_ONLY * (p.write is None)


def _encode(parameter: Parameter, value: float) -> bytes:
    return struct.pack("<" + parameter.code, value if parameter.code == "f" else int(value))


class ParameterPort:
    """`stored` is the EEPROM, which outlasts a reboot."""

    def __init__(self, parameters: Mapping[str, Parameter], stored: dict[str, float]) -> None:
        self._named, self._stored = parameters, stored
        self._numbered = dict(enumerate(parameters.values()))
        self._contents = Contents((p.name, _type_byte(p)) for p in parameters.values())

    def handle(self, channel: int, data: bytes) -> bytes | None:
        if channel == 0:
            return self._contents.handle(data)
        if channel == 3:
            return self._miscellaneous(data)
        parameter = self._numbered.get(struct.unpack_from("<H", data)[0])
        if parameter is None:
            return data[:2] + _MISSING
        if channel == 1:
            return data[:2] + _OK + _encode(parameter, parameter.read())
        return data if self._write(parameter, data[2:]) else None

    def storage_time(self, channel: int, data: bytes) -> int:
        """The ms for which a request keeps the EEPROM busy. It is searched an item at a time."""
        writes = {_STATE: 0, _CLEAR: 1, _STORE: 3}.get(data[0]) if channel == 3 and data else None
        if writes is None:
            return 0
        return _EEPROM_READ * (1 + len(self._stored)) + _EEPROM_WRITE * writes

    def _write(self, parameter: Parameter, value: bytes) -> bool:
        if parameter.write is None:
            return False
        parameter.write(*struct.unpack("<" + parameter.code, value))
        return True

    def _miscellaneous(self, data: bytes) -> bytes | None:
        command, rest = split(data)
        if command == _BY_NAME:
            return self._write_by_name(rest)
        if not _EXTENDED_TYPE <= command <= _DEFAULT_2:
            return None
        parameter = self._numbered.get(struct.unpack("<H", rest)[0])
        return data + (self._answer(command, parameter) if parameter else _MISSING)

    def _answer(self, command: int, parameter: Parameter) -> bytes:
        name, default = parameter.name, _encode(parameter, parameter.default)
        status = _OK if command in (_EXTENDED_TYPE_2, _DEFAULT_2) else b""
        if command in (_DEFAULT, _DEFAULT_2):
            return status + default if parameter.write else _MISSING
        if command == _STATE:
            if name not in self._stored:
                return b"\0" + default
            return b"\1" + default + _encode(parameter, self._stored[name])
        if command == _CLEAR:
            return _MISSING if self._stored.pop(name, None) is None else _OK
        if not parameter.persistent:
            return _MISSING
        if command == _STORE:
            self._stored[name] = parameter.read()
            return _OK
        return status + b"\1"

    def _write_by_name(self, data: bytes) -> bytes | None:
        if data.count(0) < 2:
            return None
        group, name, rest = data.split(b"\0", 2)
        kind, value = split(rest)
        parameter = self._named.get((group + b"." + name).decode("latin-1"))
        if parameter is None:
            error = ENOENT
        elif kind != _TYPES[parameter.code]:
            error = EINVAL
        else:
            error = 0 if self._write(parameter, value) else EACCES
        return b"\0".join([b"", group, name, bytes([error])])
