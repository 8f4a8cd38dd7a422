"""Feeds one flight to the emulated and the host build, and compares their bits at every step."""

import struct
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import zip_longest

from crazyflie_uwb.core.commands import STREAMED
from crazyflie_uwb.core.firmware import EVENTS, Deck, Event, Firmware
from crazyflie_uwb.core.layout import Field, layout_of
from crazyflie_uwb.core.tracer import Cost
from crazyflie_uwb.core.variables import LOG_VARIABLES
from crazyflie_uwb.emulation.flights import DECK_PHASES
from crazyflie_uwb.emulation.image import Image
from crazyflie_uwb.emulation.inputs import Flight, Step
from crazyflie_uwb.emulation.vehicle import EmulatedFirmware
from crazyflie_uwb.errors import CfuwbError

# A snapshot's words include the estimator's padding, which compilers may fill as they like.
_MODULE = layout_of("cfuwb_module_t", ("snapshot.words",))
_STATE_MEMBERS = {
    "attitude": "timestamp roll pitch yaw",
    "attitudeQuaternion": "x y z w",
    **dict.fromkeys(("position", "velocity", "acc"), "timestamp x y z"),
}
_STATE_NAMES = [f"state_t.{m}.{n}" for m, names in _STATE_MEMBERS.items() for n in names.split()]
_STATE = [Field(name, 4 * word, 4, True) for word, name in enumerate(_STATE_NAMES)]
_LOG_PERIOD = 1000  # steps between two readings of every log variable


@dataclass(frozen=True)
class Mismatch:
    step: int
    field: str
    host: str
    emulated: str


@dataclass
class Mean:
    total: int = 0
    count: int = 0

    def add(self, total: int, count: int = 1) -> None:
        self.total += total
        self.count += count

    def times(self, factor: int) -> int | None:
        return round(factor * self.total / self.count) if self.count else None


@dataclass
class Verification:
    """All costs are instructions."""

    steps: int = 0
    mismatches: int = 0  # steps after which any bit differs
    first_mismatch: Mismatch | None = None
    predict: Mean = field(default_factory=Mean)
    range_update: Mean = field(default_factory=Mean)  # of the ranges that were fused
    call: Mean = field(default_factory=Mean)  # while the uSD events are off
    call_with_events: Mean = field(default_factory=Mean)
    phases: dict[str, Mean] = field(default_factory=lambda: defaultdict(Mean))
    worst_call: int = 0
    worst_step: int = 0
    stack: int = 0  # bytes
    functions: list[tuple[str, Cost]] = field(default_factory=list)

    def instructions(self) -> dict[str, int | None]:
        """None for what the flight never did."""
        return {
            "predict": self.predict.times(1),
            "range_update": self.range_update.times(1),
            "per_second": self.call.times(1000),
            "per_second_with_events": self.call_with_events.times(1000),
            **{f"per_second_{name}": self.phases[name].times(1000) for name in DECK_PHASES},
            "worst_call": self.worst_call,
        }


def verify(
    image: Image, flight: Flight, advance: Callable[[int], None] = lambda steps: None
) -> Verification:
    host, emulated, result = Firmware(decks=Deck.NONE), EmulatedFirmware(image), Verification()
    host.init()  # as a script would, it asks for a Kalman filter, which puts ours in command
    emulated.init()
    tracer, counters = emulated.processor.tracer, host.native.module.estimator.counters
    ranges, used = Cost(0, 0, 0, 0), 0
    for now, step in enumerate(flight.steps):
        feed(host, step, now)
        _feed_inputs(emulated, step)
        if step.throttle is not None:
            emulated.commander.motors.value = step.throttle
        if step.setpoint:
            emulated.commander.contents = host.commander
        host.update(now)
        instructions = emulated.update(now)
        result.steps += 1
        if instructions > result.worst_call:
            result.worst_call, result.worst_step = instructions, now
        recording = host.native.module.options.usd_events
        usual = result.call_with_events if recording else result.call
        (result.phases[step.phase] if step.phase else usual).add(instructions)
        if (latest := tracer.cost("cfuwb_estimator_range")).calls > ranges.calls:
            if latest.calls - ranges.calls == counters.ranges_used - used:
                result.range_update.add(latest.total - ranges.total, latest.calls - ranges.calls)
            ranges, used = latest, counters.ranges_used
        if mismatch := _compare(host, emulated, now):
            result.mismatches += 1
            result.first_mismatch = result.first_mismatch or mismatch
        if result.steps % 500 == 0 or result.steps == flight.length:
            advance((result.steps - 1) % 500 + 1)
    predictions = tracer.cost("cfuwb_estimator_imu")
    fused = counters.ranges_used + counters.tdoa_used + counters.tof_used
    if not result.mismatches and not (predictions.calls and fused):
        raise CfuwbError(
            "nothing was compared: the estimator never started; it needs IMU samples, and ranges "
            "to three anchors or more that are not in a line, TDoAs, or a Flow deck"
        )
    result.predict.add(predictions.total, predictions.calls)
    result.stack, result.functions = emulated.processor.stack_used, tracer.costs()
    return result


def feed(host: Firmware, step: Step, now: int) -> None:
    _feed_inputs(host, step)
    if step.throttle is not None:
        host.native.services.motors = [step.throttle] * 4
    if step.setpoint:
        host.command(step.setpoint, STREAMED, now)


def _feed_inputs(firmware: Firmware | EmulatedFirmware, step: Step) -> None:
    if step.init:
        firmware.init()
    for name, value in step.parameters.items():
        firmware.set_parameter(name, value)
    for packet in step.packets:
        firmware.packet(packet)
    for measurement in step.measurements:
        firmware.raw(measurement)


def _compare(host: Firmware, emulated: EmulatedFirmware, step: int) -> Mismatch | None:
    (module, state), (other_module, other_state) = host.memory(), emulated.memory()
    events = zip_longest(map(_spelt, host.events()), map(_spelt, emulated.events()))
    if fields := _MODULE.differences(module, other_module):
        # The estimator's own fields first: the others follow from them.
        first = min(fields, key=lambda f: not f.path.startswith("estimator"))
        return Mismatch(step, first.path, first.text(module), first.text(other_module))
    if state != other_state:
        first = next(f for f in _STATE if f.bits(state) != f.bits(other_state))
        return Mismatch(step, first.path, first.text(state), first.text(other_state))
    if (own := host.commander) != (other := emulated.commander.contents):
        at = next(i for i in range(0, len(own), 4) if own[i : i + 4] != other[i : i + 4])
        word = Field(f"the commander, at byte {at} of setpoint_t", at, 4, True)
        return Mismatch(step, word.path, word.text(own), word.text(other))
    for ours, theirs in events:
        if ours != theirs:
            return Mismatch(step, "uSD event", ours or "none", theirs or "none")
    for name in LOG_VARIABLES if step % _LOG_PERIOD == _LOG_PERIOD - 1 else ():
        if (ours := repr(host.log(name))) != (theirs := repr(emulated.log(name))):
            return Mismatch(step, f"log variable {name}", ours, theirs)
    return None


def _spelt(event: Event) -> str:
    """As text, in which any two NaNs are equal. Of a snapshot's words, only their number."""
    declared = EVENTS.get(event.name)
    codes = "<" + "".join(code for _, code in declared.fields) if declared else ""
    if struct.calcsize(codes) != len(event.payload):
        return f"{event.name} of {len(event.payload)} bytes"
    values = struct.unpack(codes, event.payload)
    return f"{event.name}{values[:1] if event.name == 'cfuwbState' else values}"
