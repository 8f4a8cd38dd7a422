"""A log's variables by name, whichever streams hold them."""

from collections.abc import Sequence

import numpy as np

from crazyflie_uwb.formats.log import Log, Stream
from crazyflie_uwb.formats.telemetry import OLDEST


def aliases(event: str, column: str) -> list[str]:
    """An event's own payload has no group, and so no name without the event's."""
    return [f"{event}.{column}".lower(), *[column.lower()] * ("." in column)]


class Variables:
    """Names are in any letter case. Each column also goes by `event.column`."""

    def __init__(self, log: Log) -> None:
        self.log = log
        self._homes: dict[str, list[Stream]] = {}
        for event, stream in log.streams.items():
            columns = {
                alias: column
                for name, column in stream.columns.items()
                for alias in aliases(event, name)
            }
            own = Stream(log.times(event), columns)
            for name in columns if len(own.t) else ():
                self._homes.setdefault(name, []).append(own)

    @property
    def names(self) -> list[str]:
        return list(self._homes)

    def lacking(self, names: Sequence[str]) -> list[str]:
        return [name for name in names if name.lower() not in self._homes]

    def column(self, name: str) -> Stream:
        """From the fastest stream that has it. Slower ones fill in before and after that."""
        key = name.lower()
        taken: list[Stream] = []
        for stream in sorted(self._homes[key], key=lambda s: np.ptp(s.t) / len(s.t)):
            rows = np.ones(len(stream.t), bool)
            for other in filter(lambda other: len(other.t), taken):
                rows &= (stream.t < other.t[0]) | (stream.t > other.t[-1])
            order = np.flatnonzero(rows)[np.argsort(stream.t[rows], kind="stable")]
            taken.append(Stream(stream.t[order], {name: stream.columns[key][order]}))
        t = np.concatenate([part.t for part in taken])
        values, order = (
            np.concatenate([p.columns[name] for p in taken]),
            np.argsort(t, kind="stable"),
        )
        return Stream(t[order], {name: values[order]})

    def together(self, names: Sequence[str]) -> Stream:
        """At the first variable's times, with each of the others as it last was."""
        leader = self.column(names[0])
        t, columns, known = leader.t, dict(leader.columns), np.ones(len(leader.t), bool)
        for name in names[1:]:
            other = self.column(name)
            columns[name] = other.columns[name]
            if not np.array_equal(other.t, t):
                rows = np.searchsorted(other.t, t, side="right") - 1
                known &= (rows >= 0) & (t - other.t[rows] < OLDEST)
                columns[name] = columns[name][rows]
        return Stream(t[known], {name: column[known] for name, column in columns.items()})
