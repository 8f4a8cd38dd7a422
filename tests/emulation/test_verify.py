"""The module on an emulated Cortex-M4F: the same bits as on the host, within its budgets."""

import json
import shutil
import sys
from collections import Counter
from functools import cache
from itertools import islice

import numpy as np
import pytest
from support.firmware_bench import BOX
from support.firmwares import real_image

from crazyflie_uwb.core.failsafe import Failsafe
from crazyflie_uwb.core.firmware import Firmware
from crazyflie_uwb.core.variables import LOG_VARIABLES, PARAMETERS
from crazyflie_uwb.emulation import inputs
from crazyflie_uwb.emulation.flights import hardest_flight, usual_flight
from crazyflie_uwb.emulation.image import FLASH, Image
from crazyflie_uwb.emulation.processor import Processor
from crazyflie_uwb.emulation.toolchain import COMPILERS, build
from crazyflie_uwb.emulation.verify import feed, verify
from crazyflie_uwb.errors import CfuwbError
from crazyflie_uwb.formats.recording import Imu, Ranges, Recording, read_recording, write_recording


@cache
def built(compiler=None, *flags):
    if compiler == "gcc" and not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    return build(compiler, ["-Werror", *flags])


def any_build(*flags):
    return built("gcc" if shutil.which("arm-none-eabi-gcc") else "zig", *flags)


def beginning(flight, steps):
    return inputs.Flight(steps, islice(flight.steps, steps))


def at_rest(seconds=1.0, anchors=8):
    t, range_t = np.arange(0, seconds, 0.002), np.arange(0, seconds, 0.0125)
    ids = np.arange(len(range_t)) % anchors
    places = np.array(list(BOX.values()))[ids]
    metres = np.linalg.norm(places - [1, 0, 1], axis=1) + 0.01 * np.sin(range_t * 77)
    imu = Imu(t + 1.7e9, np.tile([0, 0, 9.81], (len(t), 1)), np.zeros((len(t), 3)))
    return Recording(imu, Ranges(range_t + 1.7e9, ids + 1000, metres, places))


@pytest.mark.parametrize("compiler", COMPILERS)
def test_a_usual_flight_agrees_within_the_budgets(compiler):
    result = verify(built(compiler), usual_flight())
    assert (result.steps, result.mismatches, result.first_mismatch) == (22_000, 0, None)
    counts, sizes = result.instructions(), built(compiler).sizes()
    assert 100 < counts["predict"] < counts["range_update"]
    assert 500 * counts["predict"] < counts["per_second"] < counts["per_second_box"] <= 2_500_000
    assert counts["per_second_tdoa_and_flow"] <= 2_500_000
    assert 1.4 * counts["per_second_box"] < counts["per_second_plane"] <= 5_000_000
    assert counts["worst_call"] <= 40_000
    assert 100 < result.stack <= 800 and sizes["ram"] <= 20_000 and sizes["code"] <= 64_000


@pytest.mark.parametrize("compiler", COMPILERS)
def test_the_hardest_flight_agrees_within_the_budgets(compiler):
    result = verify(built(compiler), hardest_flight())
    assert result.first_mismatch is None
    assert result.worst_call <= 40_000 and result.stack <= 800


@pytest.mark.parametrize("name", ["utias-circle_xy", "linktrack-walk", "util-0425-20-tdoa3"])
def test_a_real_flight_agrees(data, name):
    flight = inputs.recorded_flight(read_recording(data(f"flights/{name}")))
    result = verify(any_build(), beginning(flight, 4000))
    assert result.first_mismatch is None and result.predict.count > 50


@pytest.mark.parametrize("real", [False, True])
def test_each_name_stands_once_in_an_images_tables(real):
    image = Image(real_image().with_suffix(".elf")) if real else any_build()
    for table, ours in ("param", PARAMETERS), ("log", LOG_VARIABLES):
        counts = Counter(name for name, _ in image.rows(table))
        assert max(counts.values()) == 1 and counts.keys() >= ours.keys()


def test_the_usual_flight_leads_the_failsafe_through_a_refusal_and_a_landing():
    host, states = Firmware(), set()
    for now, step in enumerate(usual_flight().steps):
        feed(host, step, now)
        host.update(now)
        states.add(host.native.module.failsafe.state)
    assert states == set(Failsafe) - {Failsafe.TAKEN_OVER}


def test_the_processor_is_a_cortex_m4():
    """Its FPv4 lacks the vmaxnm of the M33, which Unicorn gives to those who ask for M-class."""
    processor = Processor(any_build())
    processor.replace(
        "cfuwb_atan2", bytes.fromhex("80fe000a704700bf")
    )  # vmaxnm.f32 s0, s0, s0; bx lr
    with pytest.raises(CfuwbError, match="faulted"):
        processor.call(any_build().symbol("cfuwb_atan2").address)


def test_fused_multiply_adds_are_caught(cfuwb, tmp_path):
    (tmp_path / "fused.elf").write_bytes(any_build("-ffp-contract=fast").file)
    write_recording(tmp_path / "rest", at_rest())
    done = cfuwb("verify", "rest", "--elf", "fused.elf", "--json")
    summary = json.loads(done.stdout)
    first = summary["first_mismatch"]
    assert done.returncode != 0 and summary["mismatches"] > 0
    assert first["host"] != first["emulated"]
    assert f"step {first['step']} in {first['field']}" in done.stderr


@pytest.mark.parametrize(
    ("right", "wrong", "field"),
    [
        (np.float32(-57.295776).tobytes(), np.float32(57.3).tobytes(), "state_t.attitude.pitch"),
        (b"\0cfuwbGyro\0", b"\0cfuwbGiro\0", "uSD event"),
    ],
)
def test_an_output_that_differs_is_named(tmp_path, right, wrong, field):
    (tmp_path / "cf2.elf").write_bytes(any_build().file.replace(right, wrong))
    result = verify(Image(tmp_path / "cf2.elf"), beginning(hardest_flight(), 10))
    assert result.first_mismatch.field == field


def test_the_command_checks_an_image_on_a_recording(cfuwb, tmp_path):
    (tmp_path / "cf2.elf").write_bytes(any_build().file)
    write_recording(tmp_path / "rest", at_rest())
    done = cfuwb("verify", "rest", "--elf", "cf2.elf", "--json")
    summary = json.loads(done.stdout)
    assert (done.returncode, summary["steps"], summary["mismatches"]) == (0, 999, 0)
    assert all(summary["instructions"][key] for key in ("predict", "range_update", "per_second"))


def test_comparing_nothing_is_a_failure():
    for flight in (inputs.Flight(0, iter([])), inputs.recorded_flight(at_rest(0.4, anchors=2))):
        with pytest.raises(CfuwbError, match="nothing was compared"):
            verify(any_build(), flight)


def test_a_recording_of_days_is_refused():
    recording = at_rest()
    recording.imu.t[-1] += 1e6
    with pytest.raises(CfuwbError, match="3600 s at most"):
        inputs.recorded_flight(recording)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda elf: b"", "not an ELF"),
        (lambda elf: elf[:2000], "damaged"),
        (lambda elf: elf[:18] + b"\x3e\0" + elf[20:], "not a linked firmware"),
        (lambda elf: elf.replace(b"cfuwbModule", b"otherModule"), "does not hold"),
        (lambda elf: elf.replace(b"carriedMs", b"carriedUs"), "another version.*carriedMs"),
    ],
)
def test_a_wrong_image_is_refused(tmp_path, spoil, cause):
    (tmp_path / "cf2.elf").write_bytes(spoil(any_build().file))
    with pytest.raises(CfuwbError, match=cause):
        verify(Image(tmp_path / "cf2.elf"), usual_flight())


def rewritten(tmp_path, code):
    """A processor whose image has this Thumb code in place of the update, and its address."""
    (tmp_path / "cf2.elf").write_bytes(any_build().file)
    image = Image(tmp_path / "cf2.elf")
    entry, raw = image.symbol("estimatorOutOfTree").address, np.array(code, "<u2").tobytes()
    image.memory[FLASH][entry - FLASH.start : entry - FLASH.start + len(raw)] = raw
    return Processor(image), entry


def test_instructions_and_stack_are_counted_exactly(tmp_path):
    # push {r4, lr}; loop: nop.w; subs r0, #1; bne loop; pop {r4, pc}
    processor, entry = rewritten(tmp_path, [0xB510, 0xF3AF, 0x8000, 0x3801, 0xD1FB, 0xBD10])
    assert [processor.call(entry, turns) for turns in (1, 100)] == [5, 302]
    assert processor.tracer.cost("estimatorOutOfTree") == (2, 307, 307, 302)
    assert processor.stack_used == 8


@pytest.mark.parametrize(("code", "cause"), [(0xE7FE, "hangs"), (0x6800, "faulted")])
def test_an_image_that_goes_astray_is_stopped(tmp_path, code, cause):
    processor, entry = rewritten(tmp_path, [code])  # b .  or  ldr r0, [r0]
    with pytest.raises(CfuwbError, match=f"{cause} in estimatorOutOfTree"):
        processor.call(entry, 0x4000_0000)


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(CfuwbError, match=r"pip install '\.\[emulate\]'"):
        build()
