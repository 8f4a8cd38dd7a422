"""A connected Crazyflie."""

import itertools
import random
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from cflib.crazyflie.appchannel import Appchannel
from cflib.crazyflie.commander import Commander
from cflib.crazyflie.high_level_commander import HighLevelCommander
from cflib.crazyflie.localization import Localization
from cflib.crazyflie.supervisor import Supervisor
from cflib.crtp.crtpstack import CRTPPort

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.log_config import LogConfig
from crazyflie_uwb.formats.telemetry import Clock
from crazyflie_uwb.link.blocks import config, pack
from crazyflie_uwb.link.budget import RADIO_RATE, shares
from crazyflie_uwb.link.connection import IDENTIFY, Connection
from crazyflie_uwb.link.driver import scheme
from crazyflie_uwb.link.log_stream import RESET_LOGGING, LogStream
from crazyflie_uwb.link.parameters import Parameters
from crazyflie_uwb.link.request import Request
from crazyflie_uwb.link.tables import Entry, expand, log_table

_VERSION = (CRTPPort.PLATFORM, 1)
PROTOCOL_VERSION = Request(_VERSION, b"\0", echoed=1, least=2)
_FIRMWARE_VERSION = Request(_VERSION, b"\1", echoed=1)
_DEVICE_NAME = Request(_VERSION, b"\2", echoed=1)
_OLDEST_PROTOCOL = 4
IS_FLYING = 1 << 4  # in supervisor.info


class Senders:
    """cflib's own encoders, which send once, and never block or raise. Only flying needs them."""

    def __init__(self, connection: Connection, protocol: int) -> None:
        self._protocol = protocol
        # They take this object for their Crazyflie.
        self.send_packet, self.platform = connection.send_packet, self
        self.commander = Commander(self)
        self.high_level_commander = HighLevelCommander(self)
        self.loc = Localization(self)
        self.appchannel = Appchannel(self)
        self.supervisor = Supervisor(self)

    def get_protocol_version(self) -> int:
        return self._protocol

    def add_port_callback(self, port: int, callback: Callable[[Any], None]) -> None:
        """They hear nothing: replies are for `Connection.ask` and `listen`."""


class Vehicle:
    """Made by `connect`. Each table is fetched when it is first needed. `share` is the packets a
    second that its radio has for it."""

    def __init__(self, connection: Connection, share: float = RADIO_RATE) -> None:
        self.connection, self.uri, self.share = connection, connection.uri, share
        self.protocol = _protocol(connection)
        self.parameters = Parameters(connection, self.protocol)
        self.senders = Senders(connection, self.protocol)
        self.clock = Clock()
        # Clients count from 1. Starting elsewhere, their blocks are not taken for ours.
        ids = range(32, 255)
        self._block_ids = itertools.islice(itertools.cycle(ids), random.randrange(len(ids)), None)
        self._logging_reset = False
        self._variables: dict[str, Entry] = {}

    @property
    def variables(self) -> dict[str, Entry]:
        """The log variables, by name."""
        self._variables = self._variables or log_table(self.connection)
        return self._variables

    @property
    def has_module(self) -> bool:
        return "cfuwb.valid" in self.variables

    def device_name(self) -> str | None:
        """Such as Crazyflie 2.1."""
        return self._text(_DEVICE_NAME)

    def firmware_version(self) -> str | None:
        return self._text(_FIRMWARE_VERSION)

    def _text(self, request: Request) -> str | None:
        reply = self.connection.ask_if_answered(request, 1.0)
        return reply[1:].split(b"\0")[0].decode("latin-1") if reply else None

    def log(self, *wanted: str | LogConfig, period_ms: int = 100) -> LogStream:
        """A context manager that logs configurations, and named variables every `period_ms`."""
        configs = [item for item in wanted if isinstance(item, LogConfig)]
        if (names := [item for item in wanted if isinstance(item, str)]) or not configs:
            configs.append(config("variables", period_ms, expand(names, self.variables)))
        blocks = pack(configs, self.variables, self.share)
        if not self._logging_reset:
            # A killed program may have left its blocks running.
            self.connection.ask(RESET_LOGGING)
            self._logging_reset = True
        by_id = {next(self._block_ids): block for block in blocks}
        return LogStream(self.connection, by_id, self.clock)

    def sample(self, names: Iterable[str]) -> dict[str, float]:
        """The present value of each of those log variables that the vehicle has."""
        if not (known := [name for name in names if name in self.variables]):
            return {}
        with self.log(*known, period_ms=50) as stream:
            return stream.wait_for_all()

    def is_flying(self) -> bool:
        state = self.sample(["supervisor.info", "sys.isFlying"])
        return bool(int(state.get("supervisor.info", 0)) & IS_FLYING or state.get("sys.isFlying"))


@contextmanager
def connect(uri: str, packet_rate: float | None = None) -> Iterator[Vehicle]:
    """Connects to radio://, usb:// or udp://. Neither this nor leaving sends a setpoint.

    `packet_rate` is what the radio carries in a second, if that is not the usual.
    """
    (share,) = shares([uri], packet_rate)
    connection = Connection(uri)
    try:
        yield Vehicle(connection, share)
    finally:
        connection.close()


@contextmanager
def connect_all(uris: Sequence[str], packet_rate: float | None = None) -> Iterator[list[Vehicle]]:
    """Connects to all at once, and fetches their tables of parameters."""
    for uri in uris:
        scheme(uri)
        if uris.count(uri) > 1:
            raise CfuwbError(f"{uri} is named twice; each vehicle needs a URI of its own")

    def ready(connection: Connection, share: float) -> Vehicle:
        vehicle = Vehicle(connection, share)
        _ = vehicle.parameters.table
        return vehicle

    # The links close before the pool is joined, so that one failure ends the others' waits.
    with ThreadPoolExecutor(max(1, len(uris))) as pool, ExitStack() as stack:
        connections = [stack.enter_context(closing(Connection(uri))) for uri in uris]
        pairs = zip(connections, shares(uris, packet_rate), strict=True)
        futures = [pool.submit(ready, *pair) for pair in pairs]
        for future in as_completed(futures):
            future.result()
        yield [future.result() for future in futures]


def _protocol(connection: Connection) -> int:
    if connection.ask(IDENTIFY).startswith(b"Bitcraze Crazyflie"):
        version = connection.ask(PROTOCOL_VERSION)[1]
        if version >= _OLDEST_PROTOCOL:
            return version
    raise CfuwbError(
        f"{connection.uri} is no Crazyflie, or its firmware is too old; "
        "check the URI, or update the firmware with cfclient"
    )
