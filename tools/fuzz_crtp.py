"""Fuzzes a virtual vehicle's CRTP parser with atheris (`pip install atheris`).

    python tools/fuzz_crtp.py CORPUS -max_total_time=300

An input is a run of datagrams, each after a length byte. It is fed to a vehicle that has just
booted and is armed. The folder CORPUS is first seeded with nearly valid packets.
"""

import random
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
with atheris.instrument_imports(include=["crazyflie_uwb.virtual"]):
    from support.bench import Bench
    from support.crtp_fuzz import feed, nearly_valid


def datagrams(data: bytes) -> Iterator[bytes]:
    while data:
        end = 1 + data[0] % 40
        yield data[1:end]
        data = data[end:]


def seed(corpus: Path) -> None:
    corpus.mkdir(exist_ok=True)
    rng = random.Random(0)
    for index in range(100):
        packets = (nearly_valid(rng) for _ in range(8))
        (corpus / f"seed{index}").write_bytes(b"".join(bytes([len(p)]) + p for p in packets))


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        sys.exit(__doc__)
    seed(Path(sys.argv[1]))
    bench = Bench(auto_arm=True)
    del bench.room.devices[1:], bench.vehicles[1:]

    def run(data: bytes) -> None:
        bench.agent.move_to((0, 0, 0))
        bench.agent.release()
        bench.agent.reboot()
        feed(bench, datagrams(data))

    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, run)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
