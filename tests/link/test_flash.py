import json
import random
import struct
import time

import cflib.crtp
import pytest
from cflib.crtp.exceptions import WrongUriType
from cflib.crtp.udpdriver import UdpDriver
from support.proxy import Proxy, dropping, loopback_socket, uri_of
from support.virtual import start_world, wait_for

VECTORS = struct.pack("<2I", 0x2002_0000, 0x0800_4101)
RADIO = "radio://0/80/2M/E7E7E7E7E7"


@pytest.fixture
def image(tmp_path):
    """Writes cf2.bin, of random bytes behind a vector table."""

    def make(size):
        content = VECTORS + random.Random(size).randbytes(size - len(VECTORS))
        (tmp_path / "cf2.bin").write_bytes(content)
        return content

    return make


@pytest.mark.parametrize("size", [1024, 50_003])
def test_an_image_arrives_exactly_and_the_firmware_starts(run, world, image, size):
    content = image(size)
    result = run("flash", world.agent.uri, "cf2.bin", "--json").json
    assert result == {"bytes": size, "module": False, "verified": True, "repairs": 0}
    assert world.agent.flash[:size] == content and not world.agent.in_bootloader


@pytest.mark.parametrize(
    ("names", "said", "warned"),
    [
        (b"OutOfTree\0stop_cfuwb\0", "holds", False),
        (b"OutOfTree\0", "does not run", False),
        (b"stop_cfuwb\0", "does not run", True),
    ],
)
def test_it_says_whether_the_image_holds_the_module(run, world, tmp_path, names, said, warned):
    (tmp_path / "cf2.bin").write_bytes(VECTORS + bytes(300) + names)
    result = run("flash", world.agent.uri, "cf2.bin")
    assert f"The image {said} the crazyflie-uwb module." in result.out
    assert ("never calls" in result.err) == warned


def test_a_lost_chunk_is_found_and_repaired(run, world, image):
    content = image(19_000)
    world.agent.faults.lost_flash_chunks = {700}  # in the second page of the second sector
    assert run("flash", world.agent.uri, "cf2.bin", "--json").json["repairs"] == 1
    assert world.agent.flash.startswith(content)


def test_it_gets_through_five_percent_loss(run, world, image):
    content = image(1500)
    with Proxy(world.agent.uri, loss=0.05) as proxy:
        assert run("flash", proxy.uri, "cf2.bin", "--json").json["repairs"] > 0
    assert world.agent.flash.startswith(content)


def test_lost_resets_are_repeated(run, world, image):
    image(300)
    into, out_of = (dropping(lambda d, _, to=to: d[1:] == bytes([254, 240, to])) for to in (0, 1))

    def change(datagram, upward):
        return into(datagram, upward) and out_of(datagram, upward)

    with Proxy(world.agent.uri, change=change) as proxy:
        assert run("flash", proxy.uri, "cf2.bin").status == 0
    assert into.dropped == out_of.dropped == 1 and not world.agent.in_bootloader


def test_a_page_that_never_takes_is_reported_and_not_started(run, world, image):
    image(300)
    world.agent.faults.bad_flash_page = 0
    result = run("flash", world.agent.uri, "cf2.bin", "--json")
    assert result.status == 1 and json.loads(result.out)["verified"] is False
    assert "page 16 read back wrong" in result.err and "--cold" in result.err
    assert world.agent.in_bootloader


def test_a_bootloader_that_falls_silent_is_reported_within_five_seconds(run, world, image):
    image(300)
    muted = []

    def mute_at_the_write(datagram, upward):
        if datagram[1:3] == b"\xff\x18":
            muted.append(time.monotonic())
        return [] if muted else [datagram]

    with Proxy(world.agent.uri, change=mute_at_the_write) as proxy:
        result = run("flash", proxy.uri, "cf2.bin")
        assert time.monotonic() - muted[0] < 5
    assert result.status == 1 and proxy.uri in result.err and "--cold" in result.err


@pytest.mark.parametrize("flags", [["--cold"], []])
def test_a_vehicle_that_waits_in_its_bootloader_is_flashed(run, image, flags):
    content = image(2000)
    with start_world(bootloader=True) as world:
        assert run("flash", world.agent.uri, "cf2.bin", *flags).status == 0
        assert world.agent.flash.startswith(content) and not world.agent.in_bootloader


@pytest.mark.parametrize("cold", [False, True])
def test_by_radio_it_follows_the_bootloader_to_its_address(run, image, monkeypatch, cold):
    content, opened = image(2000), []

    class LoopbackRadio(UdpDriver):
        def connect(self, uri, *callbacks):
            if not uri.startswith("radio://"):
                raise WrongUriType
            opened.append(uri)
            super().connect(world.agent.uri, *callbacks)

        def scan_selected(self, uris):
            return ["radio://0/0/2M"]

    monkeypatch.setattr(cflib.crtp, "CLASSES", [LoopbackRadio, UdpDriver])
    with start_world(bootloader=cold) as world:
        assert run("flash", RADIO, "cf2.bin", *["--cold"] * cold).status == 0
        assert world.agent.flash.startswith(content)
    assert opened[-2].startswith("radio://0/0/2M?" if cold else "radio://0/0/2M/B1")
    assert opened[-1] == RADIO  # for the self-test


def test_a_flying_vehicle_is_not_reset(run, world, image):
    image(300)
    wait_for(lambda: world.agent.value("cfuwb.valid"))
    world.agent.hover_at((0, 0, 1))
    wait_for(lambda: world.agent.position[2] > 0.2)
    assert "land it first" in run("flash", world.agent.uri, "cf2.bin").error
    assert world.agent.flying


def test_usb_has_no_bootloader(run, image):
    image(300)
    assert "give its radio:// URI" in run("flash", "usb://0", "cf2.bin").error


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "no such file"),
        (b"", "empty"),
        (VECTORS.ljust(1_032_193), "too large"),
        (b"some text, and no firmware", "not a Cortex-M image"),
        (b"\xff" * 4096, "not a Cortex-M image"),
        (VECTORS[:3], "not a Cortex-M image"),
        (VECTORS.ljust(200), "cut short"),
        (struct.pack("<2I", 0x2000_4000, 0x0001_B0C1).ljust(4096), "not built for the Crazyflie"),
        (b"\x7fELF".ljust(4096), "an ELF file"),
        (b"PK\3\4".ljust(4096), "a zip file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_image_is_refused_before_any_packet(run, tmp_path, content, cause):
    if content is not None:
        (tmp_path / "cf2.bin").write_bytes(content)
    with loopback_socket() as listener:
        assert cause in run("flash", uri_of(listener), "cf2.bin").error
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.recv(64)


def test_an_image_for_another_platform_is_refused_before_the_reset(run, world, image, tmp_path):
    for names, status in (b"Crazyflie 2.1 Brushless\0", 1), (b"Crazyflie 2.0\0Crazyflie 2.1\0", 0):
        content = image(300) + names
        (tmp_path / "cf2.bin").write_bytes(content)
        result = run("flash", world.agent.uri, "cf2.bin")
        assert result.status == status and world.agent.flash.startswith(content) != status
        assert ("is for the Crazyflie 2.1 Brushless" in result.err) == status
        assert not world.agent.in_bootloader


def test_a_failed_self_test_is_reported_with_the_consoles_text(run, world, image):
    image(300)
    world.agent.faults.failed_self_test = True
    result = run("flash", world.agent.uri, "cf2.bin", "--json")
    assert result.status == 1 and "fails its self-test" in result.err
    assert "sensors [FAIL]" in result.err and json.loads(result.out)["console"][-1] in result.err


def test_an_image_that_never_answers_is_reported(run, world, image, monkeypatch):
    image(300)
    monkeypatch.setattr("crazyflie_uwb.link.start_up.BOOT_TIME", 0)
    started = []

    def halt_at_the_start(datagram, upward):
        started.extend([True] * (datagram[1:] == b"\xfe\xf0\1"))
        return [] if started and not upward else [datagram]

    with Proxy(world.agent.uri, change=halt_at_the_start) as proxy:
        result = run("flash", proxy.uri, "cf2.bin")
    assert result.status == 1 and "another platform" in result.err and "--cold" in result.err
