"""The firmware around the module, from one boot to the next. Times are the world's ms."""

import struct

from crazyflie_uwb.core.firmware import Deck
from crazyflie_uwb.core.flow_deck import POLL_PERIOD
from crazyflie_uwb.virtual.card_config import MODULE_CONFIG, STOCK_CONFIG
from crazyflie_uwb.virtual.crtp import MOST_DATA, PROTOCOL_VERSION, Port, packet, split
from crazyflie_uwb.virtual.imitation import variables
from crazyflie_uwb.virtual.imitation.card import MODULE_EVENTS, STOCK_EVENTS, Card
from crazyflie_uwb.virtual.imitation.commander import Commander
from crazyflie_uwb.virtual.imitation.hardware import Hardware
from crazyflie_uwb.virtual.imitation.high_level import HighLevel
from crazyflie_uwb.virtual.imitation.localization import Localization
from crazyflie_uwb.virtual.imitation.log_blocks import DATA_CHANNEL, LogBlocks
from crazyflie_uwb.virtual.imitation.memories import DeckMemories, Memory, handle_memory
from crazyflie_uwb.virtual.imitation.parameters import ParameterPort
from crazyflie_uwb.virtual.imitation.queues import CONNECTED_FOR, Queues
from crazyflie_uwb.virtual.imitation.stock_parameters import (
    COMPLEMENTARY,
    KALMAN,
    OUT_OF_TREE,
    STOCK_PARAMETERS,
)
from crazyflie_uwb.virtual.imitation.supervisor import ARM, RECOVER, State, Supervisor

CONTROL_PERIOD = 10  # ms, of the commander and the supervisor
_PROPELLER_TEST = 4100  # ms
_CONSOLE_KEPT = 20_000  # characters
_VERSIONS = (struct.pack("<i", PROTOCOL_VERSION), b"2026.08", b"Crazyflie 2.1")


class Onboard:
    """With a `failure` of its self-test it tells that on the console, and cannot be armed."""

    def __init__(self, hardware: Hardware, now: int, clock: int, failure: str | None) -> None:
        self.hardware, self.options = hardware, hardware.options
        self.queues = Queues(self._serve, self._cost)
        self.airframe, self.deck = hardware.airframe, hardware.deck
        self.now = self._booted = now
        self._clock_offset = clock - now
        self.console = ""
        decks = Deck.NONE if hardware.faults.no_deck else Deck.LOCO
        decks |= Deck.FLOW if self.airframe.flow_deck.native.flow else Deck.NONE
        asked_by_decks = KALMAN if decks else COMPLEMENTARY
        self._estimator = asked_by_decks if self.options.stock else OUT_OF_TREE
        self.settings = settings = {name: row.default for name, row in STOCK_PARAMETERS.items()}
        settings["stabilizer.estimator"] = self._estimator
        self._boot_module(clock, decks)
        self.deck.boot(settings, self._trigger)

        firmware, native = self.airframe.firmware, self.airframe.native.firmware
        self.supervisor = Supervisor(settings, self.options.auto_arm)
        self.high_level = HighLevel(native.state, native.services.commander)
        self.commander = Commander(self.airframe, self.high_level, settings)
        self.localization = Localization(
            firmware, self.deck, self.supervisor, settings, self._trigger
        )
        parts = variables.Parts(
            hardware, settings, self.supervisor, self.localization, lambda: self.card.ready
        )
        self.log_variables = variables.log_variables(parts)
        self.parameters = variables.parameters(parts)
        self._log = LogBlocks(self.log_variables)
        self._parameter_port = ParameterPort(self.parameters, hardware.stored)
        self.card: Card = self._insert_card()
        for name, value in hardware.stored.items():
            if write := self.parameters[name].write:
                write(value)
        if failure:
            self._fail_self_test(failure)
        self._control()

    def _boot_module(self, clock: int, decks: Deck) -> None:
        """Where it plays the stock estimators, it has no failsafe and waits for no fix."""
        self.airframe.boot(clock, Deck.NONE if self.options.stock else decks)
        if self.options.stock:
            self.airframe.firmware.init(self._estimator)
            self.airframe.firmware.set_parameter("cfuwb.failsafe", 0)

    def _fail_self_test(self, cause: str) -> None:
        self.settings["system.selftestPassed"] = 0
        self.supervisor.state = State.LOCKED
        self._print(f"SYS: Crazyflie 2.1 is up and running!\n{cause}\n".encode())

    def _print(self, text: bytes) -> None:
        self.console = (self.console + text.decode())[-_CONSOLE_KEPT:]
        for start in range(0, len(text), MOST_DATA):
            self.queues.offer(packet(Port.CONSOLE, 0, text[start : start + MOST_DATA]))

    def _insert_card(self) -> Card:
        config, declared = self.options.card, STOCK_EVENTS
        if self.options.stock:
            config = config or STOCK_CONFIG
        else:
            config, declared = config or MODULE_CONFIG, declared | MODULE_EVENTS
            if config.events.keys() & MODULE_EVENTS.keys():
                self.airframe.firmware.set_parameter("cfuwb.usdEvents", 1)
        return Card(config, declared, self.log_variables, self.hardware.faults, self.hardware.rng)

    @property
    def clock(self) -> int:
        return self.now + self._clock_offset

    def advance(self, until: int) -> None:
        """Stops at each moment at which something is due, so that no sample comes late."""
        while self.now < until:
            every_tick = self.card.needs_every_tick
            step = 1 if every_tick else CONTROL_PERIOD - self.now % CONTROL_PERIOD
            due = min(until, self.deck.next_due, self._log.next_due - self._clock_offset)
            due = min(due, self.queues.next_due)
            step = max(int(min(step, due - self.now)), 1)
            self.airframe.advance(step)
            self.now += step
            if every_tick:
                self.card.tick(self.clock)
                self._trigger_flow_deck()
            if self.card.logging:
                for event in self.airframe.firmware.events():
                    self.card.write_event(event.name, event.ms, event.payload)
            while self.deck.next_due <= self.now:
                self.deck.take_turn(self.now)
            if self.now % CONTROL_PERIOD == 0:
                self._control()  # before any packet, as the firmware's follows the module's call
            self.queues.work(self.now)
            if self._log.next_due <= self.clock:
                self._send_samples()

    def _send_samples(self) -> None:
        if self.now - self.queues.heard >= CONNECTED_FOR:
            self._log.reset()
            self.queues.transmit.clear()
        for data in self._log.samples(self.clock):
            self.queues.offer(packet(Port.LOG, DATA_CHANNEL, data))

    def _trigger(self, event: str, payload: bytes) -> None:
        self.card.write_event(event, self.clock, payload)

    def _trigger_flow_deck(self) -> None:
        native = self.airframe.native
        if self.clock % round(1000 * POLL_PERIOD) == 0:
            if native.seen.has_distance:
                self._trigger("estTOF", b"")
            if native.seen.has_flow and not native.flow_disabled:
                self._trigger("estFlow", b"")

    @property
    def _motors_run(self) -> bool:
        return any(self.airframe.native.firmware.services.motors)

    def _control(self) -> None:
        now, commander, supervisor = self.now, self.commander, self.supervisor
        commander.update(now, supervisor.can_fly)
        self.airframe.native.passage = supervisor.review(now, self._motors_run, commander.age)
        if text := self.airframe.firmware.printed():
            self._print(text)
        if self.settings["health.startPropTest"]:
            self.settings["health.startPropTest"], self.airframe.native.testing = 0, _PROPELLER_TEST
        self.airframe.native.pid.thrust_base = self.settings["posCtlPid.thrustBase"]
        self.airframe.native.flow_disabled = bool(self.settings["motion.disable"])
        self.airframe.native.firmware.services.flying = supervisor.flying
        supervisor.high_level_bits = self.high_level.status
        self.deck.follow_mode()
        was_logging = self.card.logging
        self.card.follow(now - self._booted, self.settings)
        if self.card.logging and not was_logging:
            self.airframe.firmware.events()  # those from before the file was opened are lost
        if self.settings["stabilizer.estimator"] != self._estimator:
            self.airframe.firmware.init(int(self.settings["stabilizer.estimator"]))
            if self.options.stock:
                self._estimator = int(self.settings["stabilizer.estimator"])
            self.settings["stabilizer.estimator"] = self._estimator

    def _cost(self, request: bytes) -> float:
        if request[0] >> 4 != Port.PARAMETERS:
            return 0
        eeprom = self._parameter_port.storage_time(request[0] & 3, request[1:])
        return eeprom and eeprom + 1000 * self.hardware.faults.storage_delay

    def _serve(self, request: bytes) -> bytes | None:
        was_armed = self.supervisor.armed
        try:
            reply = self._route(request[0] >> 4, request[0] & 3, request[1:])
        except struct.error:
            return None
        if self.supervisor.armed and not was_armed and not self.commander.wants_motors:
            self.commander.relax()  # by the zero thrust that ended the last connection
        return None if reply is None else request[:1] + reply

    def _route(self, port: int, channel: int, data: bytes) -> bytes | None:
        match port:
            case Port.PARAMETERS:
                return self._parameter_port.handle(channel, data)
            case Port.LOG:
                return self._log.handle(channel, data, self.clock)
            case Port.MEMORY:
                decks: list[Memory] = [] if self.hardware.faults.no_deck else [self.deck]
                rest = self.hardware.eeprom, DeckMemories()
                memories = [self.high_level.memory, self.card, *decks, *rest]
                return handle_memory(memories, channel, data)
            case Port.ATTITUDE_SETPOINT:
                self.commander.handle_attitude(channel, data)
            case Port.SETPOINT:
                self.commander.handle(channel, data)
            case Port.HIGH_LEVEL:
                return self.high_level.handle(data, self.supervisor.can_fly)
            case Port.LOCALIZATION:
                return self.localization.handle(channel, data)
            case Port.SUPERVISOR:
                return self.supervisor.handle(channel, data)
            case Port.PLATFORM:
                return self._platform(channel, data)
            case Port.LINK if channel < 2:
                return b"Bitcraze Crazyflie".ljust(MOST_DATA, b"\0") if channel else data
        return None

    def _platform(self, channel: int, data: bytes) -> bytes | None:
        if channel == 2:
            if not self.options.stock:
                self.airframe.firmware.packet(data)
            return None
        command, rest = split(data)
        if channel == 1 and command < len(_VERSIONS):
            return data[:1] + _VERSIONS[command]
        if channel == 0 and command in (ARM, RECOVER):
            answer = self.supervisor.obey(command, rest)
            return answer and data[:1] + answer
        return data if channel == 0 else None
