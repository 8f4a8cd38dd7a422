"""The GDB server on our own firmware: packet by packet, and with a real GDB where there is one."""

import random
import shutil
import socket
import struct
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
from elftools.elf.elffile import ELFFile
from support.board import BUFFER, Order, order_packet, own_image
from support.virtual import room

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.emulated.room import EmulatedRoom
from crazyflie_uwb.virtual.faults import Faults
from crazyflie_uwb.virtual.world import VirtualWorld

GDB = shutil.which("gdb-multiarch") or shutil.which("arm-none-eabi-gdb")


@pytest.fixture(scope="module")
def symbols():
    with own_image().with_suffix(".elf").open("rb") as file:
        table = ELFFile(file).get_section_by_name(".symtab")
        return {symbol.name: symbol["st_value"] & ~1 for symbol in table.iter_symbols()}


class Debugger:
    def __init__(self, port):
        self.tcp = socket.create_connection(("127.0.0.1", port), timeout=30)
        self.tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def send(self, text):
        data = text.encode()
        self.tcp.sendall(b"$%s#%02x" % (data, sum(data) % 256))

    def reply(self):
        data = b""
        while data[-3:-2] != b"#":
            data += (byte := self.tcp.recv(1))
            assert byte, "the server has hung up"
        return data.partition(b"$")[2][:-3].decode()

    def ask(self, text):
        self.send(text)
        return self.reply()

    def word(self, address):
        return int.from_bytes(bytes.fromhex(self.ask(f"m{address:x},4")), "little")

    @property
    def pc(self):
        return struct.unpack_from("<I", bytes.fromhex(self.ask("g")), 60)[0]

    def close(self):
        self.tcp.close()


def new_room(gdb=0):
    emulated = EmulatedRoom(room(), own_image(), None, None, Faults(), 0, 2, gdb)
    emulated.start()
    return emulated


@contextmanager
def debugged(milliseconds=10**7, *orders):
    """The room runs in a thread, for so long or until the block ends."""
    emulated, left = new_room(), [milliseconds]

    def run():
        while left[0] > 0:
            emulated.run(10)
            left[0] -= 10

    for order in orders:
        emulated.devices[0].board.send(b"\x10" + order_packet(*order))
    with closing(Debugger(emulated.debugger.link.port)) as gdb, ThreadPoolExecutor(1) as pool:
        gdb.running = pool.submit(run)
        try:
            yield emulated, gdb
        finally:
            left[0] = 0
            emulated.close()
        gdb.running.result()


def test_the_world_stands_still_at_a_breakpoint_and_goes_on_to_the_same_bits(symbols):
    with debugged(60, (Order.RACE, 20)) as (emulated, gdb):
        assert gdb.ask(f"Z0,{symbols['next_task']:x},2") == "OK"
        for switches in range(3):
            assert gdb.ask("c").startswith("T05")
            assert (gdb.pc, gdb.word(symbols["switches"])) == (symbols["next_task"], switches)
        ticks = [device.value("test.ticks") for device in emulated.devices]
        time.sleep(0.05)
        assert [device.value("test.ticks") for device in emulated.devices] == pytest.approx(
            ticks, abs=10
        )
        for _ in range(40):  # out of the handler, and through the IT block on its way
            before = gdb.pc
            assert gdb.ask("s").startswith("T05") and gdb.pc != before
        assert gdb.ask("D") == "OK"
        gdb.running.result()
    plain = new_room(None)
    plain.devices[0].board.send(b"\x10" + order_packet(Order.RACE, 20))
    plain.run(60)
    assert plain.devices[0].board.sram.tobytes() == emulated.devices[0].board.sram.tobytes()


def test_a_watch_halts_before_the_access_that_it_is_for():
    orders = (Order.PEEK, BUFFER), (Order.POKE, BUFFER + 4, 1), (Order.POKE, BUFFER, 7)
    with debugged(10**7, *orders, (Order.PEEK, BUFFER)) as (_, gdb):
        assert gdb.ask(f"Z2,{BUFFER + 1:x},1") == "OK"
        assert gdb.ask("c").startswith(f"T05watch:{BUFFER + 1:x};")
        assert (gdb.word(BUFFER), gdb.word(BUFFER + 4)) == (0, 1)
        gdb.ask(f"z2,{BUFFER + 1:x},1")
        gdb.ask("s")
        assert gdb.word(BUFFER) == 7
        gdb.ask(f"Z3,{BUFFER:x},4")
        assert gdb.ask("c").startswith("T05rwatch:")


def test_tasks_are_threads_and_ctrl_c_halts(symbols):
    with debugged() as (_, gdb):
        gdb.send("c")
        gdb.tcp.sendall(b"\3")
        assert gdb.reply().startswith("T02")
        threads = gdb.ask("qfThreadInfo")[1:].split(",")
        names = [bytes.fromhex(gdb.ask(f"qThreadExtraInfo,{thread}")) for thread in threads]
        assert names == [b"T1, priority 0", b"T2, priority 0"]
        assert gdb.ask("qC") == "QC" + threads[0]
        gdb.ask("Hg" + threads[1])
        assert gdb.pc == symbols["second_task"]


def test_a_fault_halts_where_it_happened_and_a_reset_at_the_first_instruction(symbols):
    with (
        pytest.warns(UserWarning, match="hard fault"),
        debugged(10**7, (Order.UNDEFINED,)) as (_, gdb),
    ):
        assert b"hard fault" in bytes.fromhex(gdb.ask("c")[1:])
        assert gdb.reply().startswith("T0b")
        assert gdb.word(gdb.pc) & 0xFFFF == 0xDE00  # udf 0
        assert gdb.ask("qRcmd," + b"reset".hex()) == "OK"
        assert gdb.pc == symbols["on_reset"]


def test_a_malformed_packet_gets_an_answer_and_changes_nothing():
    rng = random.Random(0)
    pieces = "", ",", ":", "=", "-1", "0", "g", "zz", "f" * 30, "8004000", "Xfer:features:read:"
    with debugged() as (emulated, gdb):
        flash = emulated.devices[0].board.flash.tobytes()
        for _ in range(500):
            gdb.ask(rng.choice("mMZzHTq?") + "".join(rng.choices(pieces, k=rng.randrange(6))))
        assert (
            gdb.ask("M8004000,1:00") == gdb.ask("m40000000,4") == gdb.ask("P63=00000000") == "E01"
        )
        gdb.tcp.sendall(b"$g#00")
        assert gdb.tcp.recv(1) == b"-"
        assert emulated.devices[0].board.flash.tobytes() == flash


def test_a_world_listens_on_loopback_alone_and_ends_while_it_is_held():
    with VirtualWorld(room(), image=own_image(), gdb=0) as world:
        with pytest.raises(CfuwbError, match=f"GDB on 127.0.0.1:{world.gdb_port}: .* in use"):
            VirtualWorld(room(), image=own_image(), gdb=world.gdb_port)
        assert world._room.debugger.link._listener.getsockname()[0] == "127.0.0.1"
        gdb = Debugger(world.gdb_port)
        assert gdb.ask("?").startswith("T05")
    with closing(gdb):
        assert gdb.tcp.recv(1) == b""


@pytest.mark.skipif(not GDB, reason="needs gdb-multiarch or arm-none-eabi-gdb")
def test_a_real_gdb_breaks_watches_and_lists_the_tasks(monkeypatch):
    monkeypatch.delenv("LD_PRELOAD", raising=False)  # GDB hangs under the sanitizers
    with VirtualWorld(room(), image=own_image(), gdb=0, speed=100) as world:
        commands = [f"target remote 127.0.0.1:{world.gdb_port}", "tbreak on_tick", "continue"]
        commands += ["set var ticks = 70000", "watch ticks", "continue", "info threads", "detach"]
        words = [word for command in commands for word in ("-ex", command)]
        elf = own_image().with_suffix(".elf")
        said = subprocess.check_output([GDB, "-nx", "-batch", elf, *words], text=True, timeout=60)
        assert "New value = 70001" in said and "(T2, priority 0) second_task" in said
        assert not world.agent.failures
