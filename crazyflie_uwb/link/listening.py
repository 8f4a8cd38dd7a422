"""The Loco deck's measurements as they come, for those who look at them and keep no recording."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from crazyflie_uwb.core.arrays import Floats
from crazyflie_uwb.formats.anchors import Anchors
from crazyflie_uwb.formats.samples import NO_RANGES, Ranges, Tdoas, joined, take
from crazyflie_uwb.formats.telemetry import Converter
from crazyflie_uwb.link.configs import loco_configs
from crazyflie_uwb.link.log_stream import Sample
from crazyflie_uwb.link.sensors import Sensors
from crazyflie_uwb.link.vehicle import Vehicle


class Listener:
    """Keeps the last `span` seconds of those whose anchors have a position."""

    def __init__(self, anchors: Anchors, span: float) -> None:
        self.converter = Converter(anchors)
        self.ranges: Ranges = NO_RANGES
        self.tdoa: Tdoas | None = None
        self.missed: Ranges = NO_RANGES
        """For each range that passed between two log packets, a copy of the one after it."""
        self._span = span
        self._begun: set[str] = set()

    def feed(self, samples: Iterable[Sample]) -> None:
        ranges, tdoas, now = [self.ranges], [self.tdoa] if self.tdoa else [], None
        missed = [self.missed]
        for now, block, values in samples:
            lost = self.converter.ranges_lost
            converted = self.converter.feed(now, values)
            # A block's first values may be left over from an anchor that fell silent long ago.
            if block in self._begun:
                ranges += filter(None, [converted.ranges])
                missed += filter(None, [converted.ranges] * (self.converter.ranges_lost - lost))
                tdoas += filter(None, [converted.tdoa])
            self._begun.add(block)
        if now is None:
            return
        self.ranges, self.missed = (
            take(heard, (heard.t > now - self._span) & _placed(heard.position))
            for heard in map(joined, (ranges, missed))
        )
        if tdoas:
            pairs = joined(tdoas)
            placed = _placed(pairs.position_a + pairs.position_b)
            self.tdoa = take(pairs, (pairs.t > now - self._span) & placed)


def _placed(positions: Floats) -> NDArray[np.bool_]:
    return np.asarray(np.isfinite(positions).all(axis=1))


def listen(vehicle: Vehicle, sensors: Sensors, anchors: Anchors, seconds: float) -> Listener:
    """For so long on the vehicle's clock."""
    listener = Listener(anchors, seconds)
    if configs := loco_configs(vehicle, sensors):
        with vehicle.log(*configs) as stream:
            samples = []
            for sample in stream:
                samples.append(sample)
                if sample.t > samples[0].t + seconds:
                    break
        listener.feed(samples)
    return listener
