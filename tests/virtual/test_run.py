"""`cfuwb run`, on scripts that are written as Bitcraze's examples are."""

import json
import signal
import socket
import subprocess
import sys
from textwrap import dedent, indent

import numpy as np
import pytest
from pytest import approx
from support.board import Order, order_packet, own_image

from crazyflie_uwb import accuracy, read_recording, replay

URI = "radio://0/80/2M/E7E7E7E7E7"
HEAD = f"""\
import os, sys, threading, time
import cflib.crtp
from cflib.crazyflie.swarm import Swarm
from cflib.crazyflie.syncCrazyflie import SyncCrazyflie
from types import SimpleNamespace
from cflib.positioning.motion_commander import MotionCommander
URI = "{URI}"
cflib.crtp.init_drivers()
"""
ONE_METRE = """
with MotionCommander(scf, default_height=0.5) as motion:
    motion.forward(1, velocity=0.5)
    time.sleep(1.5)
"""
TAKE_OFF = """
scf.cf.high_level_commander.takeoff(1, 2)
time.sleep(3)
"""


@pytest.fixture
def script(tmp_path):
    def write(body="", connected=None):
        flight = "with SyncCrazyflie(URI) as scf:\n" + indent(dedent(connected or ""), "    ")
        (tmp_path / "fly.py").write_text(HEAD + (flight if connected else "") + dedent(body))
        return "fly.py"

    return write


@pytest.fixture
def scenario(tmp_path):
    def write(**keys):
        (tmp_path / "room.yaml").write_text(json.dumps(keys))
        return "--scenario", "room.yaml"

    return write


def test_a_flight_leaves_its_account_a_recording_that_replays_and_a_report(run, script, tmp_path):
    result = run("run", script("print('down'); os.chdir('..')", ONE_METRE), "--out", "f", "--json")
    (vehicle,) = result.json["vehicles"]
    assert vehicle["uri"] == URI and vehicle["failures"] == [] and "down" in result.err
    assert vehicle["position"] == approx((1, 0, 0), abs=0.3) and 0 < vehicle["impact"] < 1.5
    recording = read_recording(tmp_path / "f" / vehicle["recording"])
    assert (
        vehicle["highest"] == approx(recording.truth.position[:, 2].max()) == approx(0.5, abs=0.2)
    )
    assert set(recording.sensors) == {"tdoa", "tof", "flow"}
    assert np.ptp(recording.truth.t) == approx(np.ptp(recording.imu.t), abs=0.1)
    assert accuracy(replay(recording)).position_rmse < 0.15
    assert json.loads((tmp_path / "f/summary.json").read_text()) == result.json
    page = (tmp_path / "f/report.html").read_text()
    assert "scatter3d" in page and "its own estimate" in page and URI in page
    assert "already exists" in run("run", tmp_path / "fly.py", "--out", tmp_path / "f").error


def test_the_same_seed_gives_the_same_flight_and_no_file_without_out(run, script, tmp_path):
    name = script(connected=TAKE_OFF)
    first, again, other = (run("run", name, "--seed", seed, "--json") for seed in (1, 1, 2))
    assert first.out == again.out != other.out
    assert [file.name for file in tmp_path.iterdir()] == [name]
    # Closing the link cut the thrust, and the fall is waited for.
    assert first.status == 1 and json.loads(first.out)["vehicles"][0]["impact"] > 3
    assert "hit the ground at" in first.err


def test_a_flow_deck_alone_flies_a_metre(run, script, scenario):
    result = run(
        "run", script(connected=ONE_METRE), *scenario(flow_deck=True, imu="crazyflie"), "--json"
    )
    assert result.json["vehicles"][0]["position"] == approx((1, 0, 0), abs=0.3)


def test_the_failsafe_is_listed(run, script, scenario):
    anchors = [(0, 0, 0), (9, 0, 0), (0, 9, 0), (9, 9, 2)]
    room = scenario(anchors=anchors, agent={"waypoints": [(4, 4, 1)]}, ranges={"max_range": 1})
    result = run("run", script(connected=TAKE_OFF), *room)
    assert result.status == 0 and "s, failsafe: " in result.out and "up to 0.00 m" in result.out


def test_each_uri_gets_the_next_vehicle_and_keeps_it_however_it_is_spelt(run, script):
    name = script("""
        def hop(scf):
            scf.cf.high_level_commander.takeoff(0.3, 1)
            time.sleep(1.5)
            scf.cf.high_level_commander.land(0, 1.5)
            time.sleep(2)
        with Swarm([URI, "usb://0"]) as swarm:
            swarm.parallel_safe(hop)
        from cflib.utils.power_switch import PowerSwitch
        PowerSwitch("radio://1/80/2M").stm_power_down()
        print(cflib.crtp.scan_interfaces())
    """)
    result = run("run", name, "--json")
    first, second = result.json["vehicles"]
    assert (first["uri"], second["uri"]) == (URI, "usb://0") and "radio://0/80/2M" in result.err
    assert min(first["highest"], second["highest"]) > 0.2
    assert second["position"][:2] == approx((0, 1), abs=0.3)


@pytest.mark.parametrize(
    "opening",
    ["Swarm(uris).open_links()", "for uri in uris: SyncCrazyflie(uri).open_link()"],
)
def test_a_uri_too_many_is_one_message(cfuwb, script, scenario, opening):
    name = script(f"uris = [URI, URI[:-1] + '8', URI[:-1] + '9']\n{opening}")
    result = cfuwb("run", name, *scenario(flow_deck=True))
    (error,) = (line for line in result.stderr.splitlines() if "save cache" not in line)  # cflib's
    assert "E8 is one URI too many, as the room has 1 vehicle;" in error and result.returncode == 1


def test_it_runs_as_python_would_with_its_arguments_neighbours_and_threads(run, script, tmp_path):
    (tmp_path / "neighbour_of_fly.py").write_text("WORD = 'near'")
    name = script("""
        from neighbour_of_fly import WORD
        if __name__ == "__main__":
            threading.Timer(1, print, [WORD, sys.argv]).start()
    """)
    result = run("run", name, "--", "--json", "-n", 3)
    assert result.status == 0 and result.out == "near ['fly.py', '--json', '-n', '3']\n"
    assert "never connected" in result.err and len(result.err.splitlines()) == 1


@pytest.mark.parametrize(
    ("ending", "status", "said"),
    [
        ("sys.exit(7)", 7, "status 7"),
        ("sys.exit('no deck')", 1, "no deck"),
        ("1 / 0", 1, 'last):\n  File "fly.py", line 9'),
        ("time.sleep(1e6)", 124, "out of time"),
        (
            "while True:\n try: threading.Event().wait()\n except KeyboardInterrupt: pass",
            124,
            "out of time",
        ),
    ],
)
def test_the_status_is_the_scripts(run, script, ending, status, said):
    result = run("run", script(ending), "--duration", 1, "--json")
    assert result.status == json.loads(result.out)["status"] == status and said in result.err


def test_a_script_that_may_never_end_is_told_of(run, script, monkeypatch):
    monkeypatch.setattr("crazyflie_uwb.cli.run._LONG", 1)
    assert run("run", script("time.sleep(3)")).err.count("still runs after 1 simulated") == 1


def test_a_sender_that_never_sleeps_is_held_to_a_radios_pace(run, script):
    name = script(connected="for _ in range(500): scf.cf.commander.send_setpoint(0, 0, 0, 0)\n")
    result = run("run", name, "--json").json
    assert result["seconds"] > 0.5 and not result["vehicles"][0]["failures"]


def test_an_assert_in_an_image_is_listed_and_fails_the_run(run, script, scenario, tmp_path):
    packet = order_packet(Order.ASSERT)
    name = script(f"""
        link = cflib.crtp.get_link_driver(URI)
        time.sleep(0.1)
        link.send_packet(SimpleNamespace(header=0x10, data={packet}))
        time.sleep(0.5)
    """)
    room = scenario(flow_deck=True)
    result = run("run", name, *room, "--image", own_image(), "--json", "--out", "f", "--no-plots")
    (failure,) = json.loads(result.out)["vehicles"][0]["failures"]
    assert result.status == 1 and "assert" in failure
    assert len((tmp_path / "f/vehicle-1/truth.csv").read_text().splitlines()) > 20


def test_a_debugger_holds_the_scripts_clock_too(run, script, scenario, monkeypatch):
    monkeypatch.setattr("crazyflie_uwb.virtual.scheduler.GRACE", 0.02)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    name = script(f"""
        import select, socket
        def debug():
            with socket.create_connection(("127.0.0.1", {port})) as gdb:
                gdb.sendall(b"$?#3f")
                while b"$T05" not in gdb.recv(99):
                    pass
                stopped = time.time()
                select.select([], [], [], 0.2)
                print("held", round(time.time() - stopped, 2))
        threading.Thread(target=debug).start()
    """)
    result = run("run", name, *scenario(flow_deck=True), "--image", own_image(), "--gdb", port)
    assert result.out == "held 0.0\n" and f"target remote 127.0.0.1:{port}" in result.err


def test_no_usb_device_is_found_by_the_script_or_by_a_python_that_it_starts(
    run, script, monkeypatch
):
    monkeypatch.setattr("usb.core.find", lambda **_: ["a Crazyradio"])
    look = "import usb.core; assert usb.core.find.__name__ == 'find_nothing'"
    name = script(f"""
        import subprocess
        from cflib.drivers.crazyradio import Crazyradio
        {look}
        subprocess.run([sys.executable, "-c", {look!r}], check=True)
        Crazyradio()
    """)
    assert "Cannot find a Crazyradio" in run("run", name).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing.py"], "nothing.py"),
        (["room.yaml"], "room.yaml, line 1 is not Python"),
        (["fly.py", "--platform", "cf21bl"], "needs an image"),
        (["fly.py", "--image", "IMAGE", "--platform", "cf99"], "cf99"),
        (["fly.py", "--scenario", "papr"], "did you mean paper"),
        (["fly.py", "--gdb", 0], "GDB needs an image"),
        (["fly.py", "--duration", 0], "--duration"),
        (["fly.py", "--port", "PORT"], "cannot listen on 127.0.0.1"),
    ],
)
def test_a_mistake_is_one_message_before_the_script_starts(run, script, tmp_path, words, cause):
    script("print('started')")
    (tmp_path / "room.yaml").write_text("- anchors: []: 1")
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        given = {"PORT": taken.getsockname()[1], "IMAGE": "IMAGE" in words and own_image()}
        result = run("run", *(given.get(word, word) for word in words))
    assert cause in result.error and not result.out


def test_ctrl_c_lets_the_script_land_and_leaves_nothing_running(script, tmp_path):
    flight = """
        threading.Thread(target=threading.Event().wait).start()  # Python would wait for it
        try:
            scf.cf.high_level_commander.takeoff(0.5, 1)
            time.sleep(2)
            print("flying", flush=True)
            input()
        finally:
            scf.cf.high_level_commander.land(0, 3)
            time.sleep(3.5)
    """
    command = [sys.executable, "-m", "crazyflie_uwb", "run", script(connected=flight), "--json"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process:
        try:
            assert "flying\n" in process.stderr
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
        finally:
            process.kill()
        (vehicle,) = json.load(process.stdout)["vehicles"]
        assert "Traceback" not in process.stderr.read()
    assert vehicle["highest"] > 0.2 and vehicle["on_floor"] and vehicle["impact"] < 1.5
