"""The unmodified cflib over real sockets, used as Bitcraze's examples use it."""

import json
import queue
import signal
import socket
import subprocess
import sys
import threading
from itertools import islice

import pytest
from cflib.bootloader.cloader import Cloader
from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.mem import MemoryElement
from cflib.crazyflie.syncLogger import SyncLogger
from cflib.crtp.udpdriver import UdpDriver
from cflib.positioning.motion_commander import MotionCommander
from cflib.utils.reset_estimator import reset_estimator
from lpslib.lopoanchor import LoPoAnchor
from pytest import approx
from support.virtual import ANCHORS, connect, let_pass, start_world, wait_for

from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.virtual.faults import Faults


def near(vehicle, place):
    return vehicle.position == approx(place, abs=0.3)


def stream(send, *values, until):
    wait_for(lambda: send(*values) or until())


def answer(request, *arguments):
    """What a cflib call hands to its callback."""
    answers = queue.Queue()
    request(*arguments, lambda *values: answers.put(values[-1]))
    return answers.get(timeout=20)


@pytest.mark.images
def test_a_script_logs_and_flies_by_each_kind_of_setpoint():
    with start_world(agent_only=True) as world, connect(world.agent.uri) as cf:
        agent, commander = world.agent, cf.commander
        config = LogConfig("position", 10)
        for name in ("stateEstimate.z", "cfuwb.valid", "acc.z"):
            config.add_variable(name)
        with SyncLogger(cf, config) as logger:
            assert any(values["cfuwb.valid"] for _, values, _ in islice(logger, 1000))

        cf.supervisor.send_arming_request(True)
        stream(commander.send_position_setpoint, 0, 0, 1, 0, until=lambda: near(agent, (0, 0, 1)))
        send = commander.send_velocity_world_setpoint
        stream(send, 0, 0.5, 0, 0, until=lambda: agent.position[1] > 0.6)
        stream(commander.send_hover_setpoint, 0.5, 0, 0, 1, until=lambda: agent.position[0] > 0.6)
        commander.send_notify_setpoint_stop()
        cf.high_level_commander.go_to(0, 0, 1, 0, 2)
        wait_for(lambda: near(agent, (0, 0, 1)))
        cf.high_level_commander.land(0, 2)
        wait_for(lambda: agent.on_floor)
        assert agent.impact < 2 and not agent.locked


@pytest.mark.images
def test_motion_commander():
    with start_world(agent_only=True, stock=True) as world, connect(world.agent.uri) as cf:
        cf.supervisor.send_arming_request(True)
        with MotionCommander(cf, default_height=0.4) as motion:
            motion.start_forward(0.5)
            wait_for(lambda: world.agent.position[0] > 0.5 and world.agent.position[2] > 0.2)
            motion.stop()
        wait_for(lambda: world.agent.on_floor)
        assert not world.agent.locked


@pytest.mark.images
def test_closing_the_link_drops_a_vehicle_on_the_high_level_commander():
    with start_world(agent_only=True) as world:
        with connect(world.agent.uri) as cf:
            wait_for(lambda: world.agent.value("cfuwb.valid"))
            cf.supervisor.send_arming_request(True)
            cf.high_level_commander.takeoff(1, 2)
            wait_for(lambda: near(world.agent, (0, 0, 1)))
        wait_for(lambda: world.agent.impact > 3)
        assert world.agent.setpoints[-1][1:] == ("rpyt", (0, 0, 0, 0))


def test_reset_estimator_converges_only_once_anchors_are_heard():
    with (
        start_world(faults=Faults(no_ranges=True)) as world,
        connect(world.agent.uri) as cf,
    ):
        reset = threading.Thread(target=reset_estimator, args=[cf], daemon=True)
        reset.start()
        let_pass(world, 20)
        assert reset.is_alive()
        world.agent.faults.no_ranges = False
        reset.join(60)
        assert not reset.is_alive() and world.agent.value("cfuwb.valid")


@pytest.mark.images
def test_parameters_and_the_anchor_memory():
    with start_world() as world, connect(world.agent.uri) as cf:
        cf.param.set_value("cfuwb.gradId", 5)
        cf.param.set_value("supervisor.landedTimeout", 1234)
        assert answer(cf.param.persistent_store, "supervisor.landedTimeout")
        state = answer(cf.param.persistent_get_state, "supervisor.landedTimeout")
        assert state == (True, 3000, 1234) and world.agent.parameter("cfuwb.gradId") == 5
        assert answer(cf.param.get_default_value, "loco.fwdToEstimator") == 1

        LoPoAnchor(cf).set_position(6, (1, 2, 3))
        wait_for(lambda: world.nodes[6].eeprom_writes)
        let_pass(world, 0.2)
        (memory,) = cf.mem.get_mems(MemoryElement.TYPE_LOCO2)
        answer(memory.update_id_list)
        anchors = answer(memory.update_data).anchor_data
        assert [a.position for a in anchors.values() if a.is_valid] == [*ANCHORS, (1, 2, 3)]


def test_cflibs_bootloader_writes_a_page_and_reads_it_back():
    page = bytes(range(256)) * 4
    with start_world(bootloader=True) as world:
        loader = Cloader(None)
        loader.link = UdpDriver()
        loader.link.connect(world.agent.uri, None, None)
        try:
            assert loader.check_link_and_get_info() and loader.mapping[4:6] == [64, 128]
            target = loader.targets[0xFF]
            assert (target.flash_pages - target.start_page) * target.page_size == 1_032_192
            loader.upload_buffer(0xFF, 0, 0, page)
            assert loader.write_flash(0xFF, 0, 16, 1) and loader.read_flash(0xFF, 16) == page
            assert loader.reset_to_firmware(0xFE, boot_delay=-1)
            wait_for(lambda: not world.agent.in_bootloader)
        finally:
            loader.close()


def test_the_command_prints_uris_that_answer_and_ends_quietly_when_told_to():
    command = [sys.executable, "-m", "crazyflie_uwb", "virtual", "--port", "0", "--duration", "60"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            for x in (0, 0.5):
                host, port = process.stdout.readline().strip().removeprefix("udp://").split(":")
                assert host == "127.0.0.1"
                with socket.socket(type=socket.SOCK_DGRAM) as udp:
                    udp.settimeout(20)
                    udp.connect((host, int(port)))
                    for garbage in (b"", b"\x2e", bytes(2000), b"\x7c\7short"):
                        udp.send(garbage)
                    udp.send(b"\xff")
                    assert udp.recv(99) == b"\xff"
                    udp.send(b"cfuwb virtual motion capture 1\r\n")
                    assert memoryview(udp.recv(99))[8:].cast("d")[0] == approx(x, abs=0.01)
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.communicate(timeout=20) == ("", "") and process.returncode == 0


def test_the_command_ends_after_its_duration(cfuwb):
    result = cfuwb("virtual", "--port", 0, "--duration", 0.1, "--json")
    assert len(json.loads(result.stdout)["uris"]) == 2 and result.returncode == 0


@pytest.mark.parametrize("option", [{"port": 65535}, {"speed": 0}, {"clock": -1}, {"seed": -1}])
def test_an_option_out_of_range_is_named(option):
    with pytest.raises(CfuwbError, match=next(iter(option))):
        start_world(**option)


@pytest.mark.parametrize("fault", [{"loss": 5}, {"latency": 30}, {"latency": float("nan")}])
def test_a_fault_out_of_range_is_named(fault):
    with pytest.raises(CfuwbError, match=next(iter(fault))):
        Faults(**fault)


def test_a_port_in_use_is_named():
    with start_world(lockstep=True) as world:
        port = int(world.agent.uri.rsplit(":", 1)[1])
        with pytest.raises(CfuwbError, match=f":{port}.*another port"), start_world(port=port):
            pass
