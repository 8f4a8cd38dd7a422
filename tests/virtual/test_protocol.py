"""Raw packets, with the replies that the firmware's source gives for them."""

import math
import struct
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support.bench import CLIENT, Bench, hovering
from support.board import started_room
from support.firmwares import PLATFORMS, real_image

from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS
from crazyflie_uwb.virtual import mocap
from crazyflie_uwb.virtual.crtp import E2BIG, EACCES, EEXIST, EINVAL, ENOENT, ENOMEM
from crazyflie_uwb.virtual.imitation.log_blocks import encode

LOG, PARAM = 5, 2
U8, FLOAT, HALF = b"\1", b"\7", b"\x08"


def create(vehicle, number, rows):
    columns = b"".join(kind + vehicle.index(name, LOG) for kind, name in rows)
    return vehicle.ask(LOG, 1, bytes([6, number]) + columns)[2]


def start(vehicle, number, period=10):
    return vehicle.ask(LOG, 1, struct.pack("<BBH", 8, number, period))[2]


def samples(vehicle, client=CLIENT):
    found = [d for d, to in vehicle.inbox if d[0] & 0xF3 == 0x52 and to == client]
    return [(int.from_bytes(d[2:5], "little"), d[5:]) for d in found]


def table(vehicle, port):
    count, crc = struct.unpack_from("<xHI", vehicle.ask(port, 0, [3]))
    items = [vehicle.ask(port, 0, struct.pack("<BH", 2, index)) for index in range(count + 1)]
    assert items.pop() == b"\2" and max(map(len, items)) <= 30
    return {item[4:-1].replace(b"\0", b".").decode() for item in items}, crc


@pytest.mark.parametrize(("port", "ours"), [(LOG, LOG_VARIABLES), (PARAM, PARAMETERS)])
def test_the_tables_hold_the_modules_and_stock_has_another_crc(port, ours):
    names, crc = table(Bench().agent, port)
    stock_names, stock_crc = table(Bench(stock=True).agent, port)
    assert names >= ours.keys() and names > stock_names and crc != stock_crc
    assert not any(name.startswith("cfuwb") for name in stock_names)


@pytest.mark.parametrize("platform", PLATFORMS)
@pytest.mark.parametrize("stock", [False, True])
def test_what_the_imitation_offers_a_real_image_offers_alike(stock, platform):
    real = started_room(real_image(stock), platform=platform).devices[0]
    imitation = Bench(stock=stock).run(2).agent.device.onboard
    for name, variable in imitation.log_variables.items():
        assert variable.code == real.tables.log[name].code, name
    for name, parameter in imitation.parameters.items():
        theirs = real.tables.parameters[name]
        assert (parameter.code, parameter.write is None) == (theirs.code, theirs.read_only), name
        if not name.startswith(("firmware.", "imu_sensors.")):
            assert parameter.read() == approx(real.parameter(name)), name


def test_the_limits_of_log_blocks():
    agent = Bench().agent
    assert create(agent, 0, [(FLOAT, "acc.x")] * 7) == E2BIG
    assert create(agent, 0, []) == EEXIST
    assert agent.ask(LOG, 1, b"\7\0\7\xfe\xff")[2] == start(agent, 1) == ENOENT
    assert [create(agent, n, [(U8, "loco.mode")] * 9) for n in range(1, 15)] == [0] * 13 + [ENOMEM]
    assert create(agent, 15, []) == 0 and create(agent, 16, []) == ENOMEM
    assert agent.ask(LOG, 1, [5]) == b"\5\0\0" and create(agent, 0, []) == 0


def test_samples_are_converted_and_evenly_stamped_through_the_wrap():
    bench = Bench(clock=2**24 - 500)
    agent = bench.agent
    create(agent, 1, [(HALF, "pm.vbat"), (U8, "pm.vbatMV"), (FLOAT, "loco.mode")])
    start(agent, 1, period=7)
    bench.run(1)
    stamps = [stamp for stamp, _ in samples(agent)]
    assert {(b - a) % 2**24 for a, b in pairwise(stamps)} == {7}
    assert stamps[-1] < 600 and len(stamps) > 140
    assert struct.unpack("<eBf", samples(agent)[0][1]) == approx((4.1, 4100 % 256, 1), abs=0.01)


@given(st.floats(), st.sampled_from("BHIbhife"))
def test_any_value_can_be_logged_as_any_type(value, code):
    assert len(encode(value, code)) == struct.calcsize(code)


def test_a_second_client_ends_the_first_ones_blocks_and_takes_its_replies():
    bench, visitor = Bench(storage_delay=0.05), ("visitor", 2)
    agent = bench.agent
    create(agent, 1, [(FLOAT, "acc.z")])
    start(agent, 1)
    assert len(samples(bench.run(2).agent)) == approx(200, abs=1)
    agent.ask(LOG, 1, [5], visitor)
    assert len(samples(bench.run(0.1).agent)) <= 1 and not samples(agent, visitor)
    get_state = b"\x2f\4" + agent.index("kalman.pNAcc_z", PARAM)
    agent.send(get_state)
    agent.send(b"\x2c\3", visitor)
    assert [to for d, to in bench.run(0.1).agent.inbox if d.startswith(get_state)] == [visitor]


def log_at_100_hz(vehicle, blocks):
    for number in range(blocks):
        for request in (b"\6%c" % number, b"\3%c\1" % number):
            vehicle.send(b"\x5d" + request)


def test_vehicles_in_use_share_a_radio_equally_whatever_they_need():
    bench = Bench(packet_rate=500)
    agent, anchor = bench.vehicles
    log_at_100_hz(agent, 4)
    bench.run(3, lambda: anchor.send(b"\xfe"))
    agent.inbox.clear()
    bench.run(1, lambda: anchor.send(b"\xfe"))
    assert len(samples(agent)) == approx(250, abs=2)
    assert bench.room.now - samples(agent)[-1][0] == approx(800, abs=25)
    bench.run(4)
    assert bench.room.now - samples(agent)[-1][0] < 30


@pytest.mark.parametrize(("requests", "asserts"), [(17, 0), (18, 1)])
def test_the_18th_open_request_restarts_the_firmware_even_in_flight(requests, asserts):
    bench, agent = hovering(packet_rate=500, storage_delay=0.1)
    for _ in range(requests):
        agent.send(b"\x2f\4" + agent.index("kalman.pNAcc_z", PARAM))
    bench.run(2)
    assert agent.asserts == agent.on_floor == asserts
    assert agent.parameter("system.selftestPassed") != asserts
    console = b"".join(d[1:] for d, _ in agent.inbox if d[0] >> 4 == 0)
    assert (b"Assert failed" in console) == asserts


@pytest.mark.parametrize(("outage", "goes_on"), [(0.5, True), (1.2, False)])
def test_old_samples_follow_a_short_outage_and_a_long_one_ends_the_blocks(outage, goes_on):
    bench = Bench(packet_rate=500)
    log_at_100_hz(agent := bench.agent, 1)
    bench.run(0.1).agent.faults.silent = True
    bench.run(outage).agent.faults.silent = False
    agent.inbox.clear()
    assert len(samples(bench.run(0.5).agent)) == approx(100 * goes_on, abs=2)


def test_the_link_carries_500_packets_a_second_and_queues_200():
    bench = Bench(packet_rate=500)
    agent = bench.agent
    log_at_100_hz(agent, 8)
    bench.run(2)
    agent.inbox.clear()
    bench.run(1)
    assert len(samples(agent)) == approx(500, abs=2)
    assert bench.room.now - samples(agent)[-1][0] == approx(400, abs=15)


def test_loss_and_latency_act_in_each_direction_and_silence_in_both():
    bench = Bench(loss=0.1, latency=0.03)
    agent = bench.agent
    for _ in range(2000):
        agent.send(b"\xfcecho")
    assert not bench.run(0.06).agent.inbox
    assert len(bench.run(0.01).agent.inbox) == approx(2000 * 0.9**2, abs=60)
    agent.faults.loss, agent.faults.latency, agent.faults.silent = 0, 0, True
    assert agent.arm() is None and not agent.armed


@pytest.mark.images
def test_parameters_are_written_refused_and_kept_through_a_reboot():
    agent = Bench().agent
    kept, fixed = agent.index("kalman.pNAcc_z", PARAM), agent.index("deck.bcLoco", PARAM)
    one, three = struct.pack("<f", 1), struct.pack("<f", 3)
    assert agent.ask(PARAM, 2, kept + three) == kept + three
    assert agent.ask(PARAM, 2, fixed + b"\0") is None
    assert agent.ask(PARAM, 1, fixed) == fixed + b"\0\1"
    assert agent.ask(PARAM, 1, b"\xff\x7f") == b"\xff\x7f\2"
    for command, parameter, answer in [
        (4, kept, b"\0" + one),
        (3, kept, b"\0"),
        (4, kept, b"\1" + one + three),
        (3, fixed, b"\2"),
        (6, kept, one),
        (8, kept, b"\0" + one),
        (8, fixed, b"\2"),
        (2, kept, b"\1"),
        (7, kept, b"\0\1"),
    ]:
        request = bytes([command]) + parameter
        assert agent.ask(PARAM, 3, request) == request + answer
    agent.set(loco={"mode": 3})
    agent.reboot()
    agent.bench.run(4)
    assert (agent.parameter("kalman.pNAcc_z"), agent.parameter("loco.mode")) == (3, 0)
    assert [agent.ask(PARAM, 3, b"\5" + kept)[-1] for _ in range(2)] == [0, ENOENT]


@pytest.mark.parametrize(
    ("name", "kind", "error"),
    [
        (b"loco\0mode", 8, 0),
        (b"loco\0mode", 9, EINVAL),
        (b"deck\0bcUSD", 8, EACCES),
        (b"a\0b", 8, 2),
    ],
)
@pytest.mark.images
def test_writing_by_name(name, kind, error):
    agent, request = Bench().agent, b"\0" + name + b"\0"
    assert agent.ask(PARAM, 3, request + bytes([kind, 1])) == request + bytes([error])
    assert agent.parameter("loco.mode") == (error == 0)


def flash(agent, page, content):
    for at in range(0, len(content), 25):
        agent.send(b"\xff" + struct.pack("<BBHH", 0xFF, 0x14, 0, at) + content[at : at + 25])
    return agent.ask(15, 3, struct.pack("<BBHHH", 0xFF, 0x18, 0, page, 1))[2]


def test_flash_is_erased_by_sectors_and_its_faults_go_unreported():
    agent = Bench(lost_flash_chunks={1}, bad_flash_page=2).agent
    assert agent.ask(15, 3, b"\xff\x10") is None
    agent.send(b"\xff\xfe\xf0\0")
    assert agent.in_bootloader and agent.ask(15, 1) is None
    assert flash(agent, 16, b"\x0f" * 1024) == 1
    assert agent.flash[:75] == b"\x0f" * 25 + bytes(25) + b"\x0f" * 25
    flash(agent, 17, b"\x0f" * 1024), flash(agent, 17, b"\x3c" * 1024), flash(agent, 18, b"ab")
    assert agent.flash[1024:2050] == b"\x0c" * 1024 + b"`b"
    flash(agent, 16, b"\x3c" * 1024)
    assert agent.flash[1023:1025] == b"\x3c\xff"
    assert flash(agent, 15, b"") == flash(agent, 1024, b"") == 0


def test_motion_capture_and_its_faults():
    bench = Bench(silent=True)
    anchor = bench.mobile[0]

    def look(fault):
        anchor.faults.mocap = fault
        bench.run(0.01)
        answer = anchor.device.receive(mocap.REQUEST, CLIENT)
        return answer and struct.unpack("<4sI7d", answer)[1:]

    frame, *pose = look(None)
    assert pose == approx((1.5, 0, 0, 1, 0, 0, 0), abs=0.01)
    assert look("freeze") == (frame + 1, *pose)
    assert look("jump")[1] == approx(3.5, abs=0.01)
    assert math.isnan(look("nan")[1]) and look("silent") is None
