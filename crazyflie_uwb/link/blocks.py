"""Packs log variables into blocks that the firmware takes and the link carries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from cflib.crazyflie.log import LogTocElement

from crazyflie_uwb.errors import CfuwbError, suggest, warn
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.link.budget import RADIO_RATE, packet_rate
from crazyflie_uwb.link.tables import Entry

BLOCK_BYTES, MAX_BLOCKS, MAX_VARIABLES = 26, 16, 128
PERIODS_MS = range(10, 2541, 10)

_CODES = {name: code[1] for name, code, _ in LogTocElement.types.values()}
# Names in the first clients' configurations.
_RENAMED = {f"imu.{s}_{axis}": f"{s}.{axis}" for s in ("acc", "gyro") for axis in "xyz"}


@dataclass(frozen=True)
class Block:
    """Variables that are sampled together and travel in one packet."""

    name: str
    period_ms: int
    variables: dict[str, Entry]


def config(name: str, period_ms: int, variables: Iterable[str]) -> LogConfig:
    """A log configuration that fetches each variable as it is stored."""
    return LogConfig(name, period_ms, dict.fromkeys(variables, ""))


def pack(
    configs: Sequence[LogConfig], table: Mapping[str, Entry], share: float = RADIO_RATE
) -> list[Block]:
    """A configuration too large for one block becomes NAME-1, NAME-2 and so on."""
    blocks: list[Block] = []
    for wanted in configs:
        period = checked_period(wanted.name, wanted.period_ms)
        parts = _split(_entries(wanted, table))
        for number, part in enumerate(parts, 1):
            name = wanted.name if len(parts) == 1 else f"{wanted.name}-{number}"
            blocks.append(Block(name, period, part))
    variables = sum(len(block.variables) for block in blocks)
    if len(blocks) > MAX_BLOCKS or variables > MAX_VARIABLES:
        raise CfuwbError(
            f"that is {variables} variables in {len(blocks)} blocks, and the firmware takes "
            f"{MAX_VARIABLES} in {MAX_BLOCKS}; log fewer"
        )
    if (rate := packet_rate(blocks)) > share:
        warn(
            f"this takes {rate:.0f} packets a second, and the link carries about {share:.0f}: "
            "samples will come late or be lost; log fewer variables, or choose a longer period"
        )
    return _named_apart(blocks)


def checked_period(name: str, period_ms: int) -> int:
    if not PERIODS_MS[0] <= period_ms <= PERIODS_MS[-1]:
        raise CfuwbError(
            f"{name}: a period of {period_ms} ms is not from {PERIODS_MS[0]} to {PERIODS_MS[-1]} ms"
        )
    period = int(period_ms) // 10 * 10
    if period != period_ms:
        warn(f"{name}: periods go in steps of 10 ms, so it is logged every {period} ms")
    return period


def _entries(wanted: LogConfig, table: Mapping[str, Entry]) -> dict[str, Entry]:
    if not wanted.variables:
        raise CfuwbError(f"{wanted.name} names no variable to log")
    entries = {}
    for name, fetch_as in _present_names(wanted, table).items():
        if name not in table:
            raise CfuwbError(f"the vehicle has no log variable {name}{suggest(name, table)}")
        kind = fetch_as or table[name].type
        if kind not in _CODES:
            raise CfuwbError(f"{name} cannot be fetched as {kind}{suggest(kind, _CODES)}")
        entries[name] = table[name]._replace(type=kind, code=_CODES[kind])
    return entries


def _present_names(wanted: LogConfig, table: Mapping[str, Entry]) -> dict[str, str]:
    """A renamed variable is fetched as it is stored: its old integer type would cut g to 0 or 1."""
    old = [n for n in wanted.variables if n not in table and _RENAMED.get(n, n) in table]
    if old:
        warn(
            f"{wanted.name}: the vehicle has no {', '.join(old)}; logging "
            f"{', '.join(_RENAMED[name] for name in old)} instead, in the vehicle's type and unit"
        )
    return dict((_RENAMED[n], "") if n in old else (n, t) for n, t in wanted.variables.items())


def _split(entries: Mapping[str, Entry]) -> list[dict[str, Entry]]:
    """Each goes into the first block with room, so that neighbours mostly stay together."""
    parts: list[dict[str, Entry]] = []
    for name, entry in entries.items():
        for part in parts:
            if sum(other.size for other in part.values()) + entry.size <= BLOCK_BYTES:
                part[name] = entry
                break
        else:
            parts.append({name: entry})
    return parts


def _named_apart(blocks: Iterable[Block]) -> list[Block]:
    """Names tell blocks, and their files, apart; cfclient's configurations often share one."""
    named: dict[str, Block] = {}
    for block in blocks:
        name, copy = block.name, 1
        while name in named:
            copy += 1
            name = f"{block.name}_{copy}"
        named[name] = replace(block, name=name)
    return list(named.values())
