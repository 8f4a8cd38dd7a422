"""A simulated Flow deck, as csrc/host/world/flow_deck.h describes it."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from crazyflie_uwb.core._native import ffi, lib
from crazyflie_uwb.core.arrays import pointer, vectors

POLL_PERIOD: float = lib.CFUWB_DECK_PERIOD / 1000  # s
MOST_FURNITURE: int = lib.CFUWB_MOST_FURNITURE


class FlowDeck:
    """`native` is the cfuwb_flow_deck_t, and `fields` are its own. By default nothing is fitted."""

    def __init__(
        self,
        chance: ArrayLike = (),
        furniture: Sequence[Any] = (),
        bare: Sequence[Any] = (),
        **fields: float,
    ) -> None:
        self._chance = pointer("cfuwb_vec3_t", vectors(chance, "the deck's noise"))
        self.native = native = ffi.new("cfuwb_flow_deck_t *", fields)
        native.chance, native.count = self._chance, len(self._chance)
        native.furniture, native.furniture_count = list(furniture), len(furniture)
        native.bare, native.bare_count = list(bare), len(bare)
