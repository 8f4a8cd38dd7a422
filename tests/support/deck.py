"""A Loco deck's driver, which works the DW1000 through our test firmware."""

import struct

from support.board import BUFFER, Order

METRE = 499.2e6 * 128 / 299_792_458  # ticks
ANTENNA = 154.6  # m
SYS_CFG, SYS_TIME, TX_FCTRL, TX_BUFFER, DX_TIME, RX_FWTO, SYS_CTRL = 4, 6, 8, 9, 10, 12, 13
SYS_STATUS, RX_BUFFER, RX_TIME, TX_TIME = 0x0F, 0x11, 0x15, 0x17
TXSTRT, TXDLYS, TRXOFF, WAIT4RESP, RXENAB = 1 << 1, 1 << 2, 1 << 6, 1 << 7, 1 << 8
TXFRS, RXFCG, RXRFTO, HPDWARN = 1 << 7, 1 << 14, 1 << 17, 1 << 27
HEADER = 21


class Deck:
    def __init__(self, board):
        self.board = board

    def read(self, id, size):
        return self.board.spi(bytes([id]) + bytes(size))[1:]

    def get(self, id, size=5):
        return int.from_bytes(self.read(id, size), "little")

    def put(self, id, value, size=4):
        self.board.spi(bytes([0x80 | id]) + value.to_bytes(size, "little"))

    def load(self, to, payload, source=8):
        frame = struct.pack("<5xQQ", to, source) + payload
        self.board.spi(bytes([0x80 | TX_BUFFER]) + frame)
        self.put(TX_FCTRL, len(frame) + 2)
        self.put(SYS_CTRL, TRXOFF)
        self.put(SYS_STATUS, 2**32 - 1)

    def ask(self, node, payload):
        """The stamps of its own frame and of the reply, and the reply; or None."""
        self.load(node, payload)
        self.put(SYS_CTRL, TXSTRT | WAIT4RESP)
        self.board.room.run(2)
        if not self.get(SYS_STATUS) & RXFCG:
            return None
        return self.get(TX_TIME), self.get(RX_TIME), self.read(RX_BUFFER, 60)[HEADER:]

    def range_to(self, node):
        """The distance, and the position that the node tells."""
        poll_tx, answer_rx, answer = self.ask(node, b"\1\7")
        final_tx, _, report = self.ask(node, b"\3\7")
        assert (answer[:4], report[:2]) == (b"\2\7\xf0\1", b"\4\7")
        poll_rx, answer_tx, final_rx = (
            int.from_bytes(report[i : i + 5], "little") for i in (2, 7, 12)
        )
        delay = ANTENNA * METRE
        round1, reply2 = answer_rx - poll_tx - delay, final_tx - answer_rx + delay
        reply1, round2 = answer_tx - poll_rx, final_rx - answer_tx
        flight = (round1 * round2 - reply1 * reply2) / (round1 + round2 + reply1 + reply2)
        return flight / METRE, struct.unpack_from("<3f", answer, 4)

    def sniff(self, count):
        """The sender, the stamp and the payload of each frame."""
        records = self.board.board.read(BUFFER, 128 * self.board.order(Order.SNIFF, count))
        frames = struct.iter_unpack("<x5sx13xB7x100s", records)
        return [
            (sender, int.from_bytes(stamp, "little"), payload) for stamp, sender, payload in frames
        ]
