"""How many packets each vehicle may count on, and logs that are stretched to fit.

A radio exchanges one packet each way in a turn. cflib gives every open link an equal share of the
turns, whatever it needs. What a vehicle logs beyond its share queues up, and comes late.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Protocol

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.log_config import LogConfig

RADIO_RATE = 500.0
"""About how many turns a Crazyradio makes in a second."""
ECHO_RATE = 6.0
"""Of the packets by which a connection measures its delay."""
VEHICLES_ON_A_RADIO = 4
"""The most that `steer` can serve with one. Over UDP, so many are taken to share one."""
_USABLE = 0.9  # of a share; the rest empties the firmware's queue after a disturbance
_STEP, _LONGEST = 10, 2540  # ms


class Periodic(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def period_ms(self) -> int: ...


def packet_rate(blocks: Iterable[Periodic]) -> float:
    return sum(1000 / block.period_ms for block in blocks)


def shares(uris: Sequence[str], radio_rate: float | None = None) -> list[float]:
    """The turns a second that each vehicle gets, while all are connected."""
    rate = RADIO_RATE if radio_rate is None else radio_rate
    if not 1 <= rate <= 100_000:
        raise CfuwbError(f"a packet rate of {rate:g} is not from 1 to 100000 a second")
    radios = [_radio(uri, number) for number, uri in enumerate(uris)]
    sharing = Counter(radios)
    limits = (re.search(r"rate_limit=([1-9]\d*)", uri) for uri in uris)
    return [
        min(rate / sharing[radio], float(limit[1]) if limit else rate)
        for radio, limit in zip(radios, limits, strict=True)
    ]


def _radio(uri: str, number: int) -> str:
    if uri.startswith("udp://"):
        return f"udp {number // VEHICLES_ON_A_RADIO}"
    return "/".join(uri.split("/")[:3]).upper()


def room_in(share: float) -> float:
    """The packets a second that may be planned for, each way."""
    return _USABLE * share - ECHO_RATE


def stretched(groups: Sequence[Sequence[LogConfig]], room: float) -> list[LogConfig]:
    """Lengthens the period of whichever group takes most, until all fit. A configuration is one
    block, and those of a group keep one period."""
    fitted = [list(group) for group in groups if group]
    while sum(map(packet_rate, fitted)) > room:
        group = max(fitted, key=packet_rate)
        if (period := group[0].period_ms + _STEP) > _LONGEST:
            break
        group[:] = [replace(config, period_ms=period) for config in group]
    return [config for group in fitted for config in group]


def described(blocks: Sequence[Periodic], share: float) -> str:
    """Blocks that differ only in a last number or letter are named once."""
    rates: dict[str, float] = defaultdict(float)
    for block in blocks:
        rates[re.sub(r"-\w$", "", block.name)] += 1000 / block.period_ms
    parts = ", ".join(f"{name} {rate:.0f}" for name, rate in rates.items())
    taken = packet_rate(blocks)
    return f"the log takes {taken:.0f} of the link's {share:.0f} packets a second ({parts})"


def too_narrow(uri: str, share: float, needed: float, what: str) -> CfuwbError:
    """`needed` is to fit in the room of a share."""
    return CfuwbError(
        f"{what} needs {(needed + ECHO_RATE) / _USABLE:.0f} packets a second, and {uri} gets "
        f"{share:.0f}; give it a Crazyradio and a channel of its own (radio://1/...), or "
        "--packet-rate if your radio carries more"
    )
