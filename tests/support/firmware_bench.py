"""The host build of the firmware module on a table, fed as the firmware would feed it."""

import math
import random
import struct
from itertools import product

import numpy as np

from crazyflie_uwb.core.firmware import EVENTS, Deck, Firmware

BOX = dict(enumerate(product((-3.0, 3.0), (-3.0, 3.0), (0.0, 3.0))))


class Bench:
    """`anchors` are where the anchors say that they are, and `truly` where some really are."""

    def __init__(self, place=(1.0, 0.5, 1.0), anchors=BOX, seed=0, decks=Deck.FLOW):
        self.firmware = Firmware(decks=decks)
        self.log, self.set = self.firmware.log, self.firmware.set_parameter
        self.stock = self.firmware.native.services.stock
        self.place, self.anchors, self.truly = place, dict(anchors), {}
        self.acc, self.gyro = (0.0, 0.0, 1.0), (0.0, 0.0, 0.0)
        self.unnamed = False
        self.now, self.events, self.rng = 0, [], random.Random(seed)

    def run(self, ms, each=None):
        for _ in range(ms):
            if self.anchors and self.now % 12 == 0:
                name = list(self.anchors)[self.now // 12 % len(self.anchors)]
                metres = math.dist(self.place, self.truly.get(name, self.anchors[name]))
                metres += self.rng.gauss(0, 0.05)
                self.firmware.distance(0 if self.unnamed else name, self.anchors[name], metres)
            if each:
                each(self)
            if self.acc:
                self.firmware.gyro(self.gyro)
                self.firmware.acc([a + self.rng.gauss(0, 0.01) for a in self.acc])
            self.firmware.update(self.now)
            self.events += self.firmware.events()
            self.now += 1
        return self

    def vector(self, *names, group="cfuwb"):
        return np.array([self.log(f"{group}.{name}") for name in names])

    @property
    def error(self):
        return math.dist(self.firmware.state["position"], self.place)


def card(events):
    """Events as a uSD log's reader gives them."""
    logged = {}
    for name, declared in EVENTS.items():
        codes = "<" + "".join(code for _, code in declared.fields)
        rows = [(e.ms / 1000, *struct.unpack(codes, e.payload)) for e in events if e.name == name]
        logged[name] = np.array(rows, [("timestamp", "f8"), *declared.fields])
    return logged
