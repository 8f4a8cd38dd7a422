"""Fuzzes the uSD parser, a uSD log's whole way to `replay`, the text formats, or the app channel.

    pip install atheris
    python tools/fuzz_parsers.py usd|replay|text|packet SECONDS

It needs clang. A copy of the extension is built with AddressSanitizer, UBSan and coverage, so that
libFuzzer is guided through the C as well as the Python. An input that fails is saved as crash-*.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import atheris

ROOT = Path(__file__).resolve().parent.parent
SANITIZE = "-fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all -fno-wrapv -g"


def run_in_sanitized_copy(arguments: list[str]) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        for part in ("csrc", "crazyflie_uwb", "firmware_patch", "tests"):
            shutil.copytree(ROOT / part, Path(scratch, part))
        shutil.copy(ROOT / "build_ext.py", scratch)
        compiler = {
            "CC": "clang",
            "LDSHARED": "clang -shared",
            "CFLAGS": SANITIZE + " -fno-sanitize-link-runtime",
        }
        subprocess.run(
            [sys.executable, "build_ext.py"],
            cwd=scratch,
            env=os.environ | compiler,
            check=True,
            stdout=subprocess.DEVNULL,
        )
        runtime = {
            "LD_PRELOAD": str(Path(atheris.path(), "asan_with_fuzzer.so")),
            "ASAN_OPTIONS": "detect_leaks=0:quarantine_size_mb=64",
            "PYTHONMALLOC": "malloc",
            "PYTHONPATH": os.pathsep.join([scratch, f"{scratch}/tests", *sys.path[1:]]),
        }
        return subprocess.call(
            [sys.executable, __file__, *arguments, scratch], env=os.environ | runtime
        )


def fuzz(target: str, seconds: str, scratch: Path) -> None:
    with atheris.instrument_imports(include=["crazyflie_uwb"]):
        from support import files, fuzz_targets

    files.save_anchors(scratch / "anchors.csv")
    seeds, check = {
        "usd": (fuzz_targets.usd_seeds, fuzz_targets.usd_bytes),
        "replay": (fuzz_targets.usd_seeds, partial(fuzz_targets.usd_log, folder=scratch)),
        "text": (fuzz_targets.text_seeds, partial(fuzz_targets.any_file, folder=scratch)),
        "packet": (fuzz_targets.packet_seeds, fuzz_targets.app_channel),
    }[target]
    (corpus := scratch / "corpus").mkdir()
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)
    longest = 400 if target in ("packet", "text") else 20_000
    options = [f"-max_total_time={seconds}", f"-max_len={longest}", "-timeout=300"]
    atheris.Setup([sys.argv[0], str(corpus), *options], check)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) == 4:
        fuzz(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
    elif len(sys.argv) == 3 and sys.argv[1] in ("usd", "replay", "text", "packet"):
        sys.exit(run_in_sanitized_copy(sys.argv[1:]))
    else:
        sys.exit(__doc__)
