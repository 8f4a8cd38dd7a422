"""The C that flies has no heap, no writable globals, and no libm but sqrtf and fabsf."""

import shutil
import subprocess

import pytest

from crazyflie_uwb.emulation.toolchain import flying_sources

# On the Cortex-M4F a double or a 64-bit division would show here too, as a call into libgcc.
ALLOWED = {"sqrtf", "fabsf", "memcpy", "memmove", "memset", "memcmp"}
TARGETS = {
    "gcc": ["-fno-pic", "-fno-stack-protector", "-U_FORTIFY_SOURCE"],
    "arm-none-eabi-gcc": ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"],
}


def offences(compiler, sources, folder):
    """Names that the sources call and may not, and their writable globals."""
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    whole, flags = folder / "core.o", [*TARGETS[compiler], "-std=c99", "-fno-builtin"]
    subprocess.run([compiler, *flags, "-nostdlib", "-r", "-o", whole, *sources], check=True)
    listing = subprocess.check_output([compiler.replace("gcc", "nm"), "-P", whole], text=True)
    symbols = [line.split()[:2] for line in listing.splitlines()]
    assert any(kind == "T" for _, kind in symbols)
    return {name for name, kind in symbols if kind in "UBbCDdGgSs"} - ALLOWED


pytestmark = [
    pytest.mark.parametrize("compiler", TARGETS),
    pytest.mark.skipif("sys.platform != 'linux'", reason="it reads ELF symbols"),
]


def test_the_core_keeps_the_rules(compiler, tmp_path):
    assert not offences(compiler, flying_sources(), tmp_path)


def test_each_offence_would_be_seen(compiler, tmp_path):
    source = tmp_path / "bad.c"
    source.write_text(
        """
        #include <math.h>
        #include <stdlib.h>
        static int calls;
        float gain = 2;
        static const float limit = 3;
        void *grow(float x) { return malloc(calls++ + sinf(x) * sqrtf(x) * gain * limit); }
        """
    )
    assert offences(compiler, [source], tmp_path) == {"calls", "gain", "malloc", "sinf"}
