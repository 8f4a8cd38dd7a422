"""Connects the real cfclient, offscreen, to a virtual Crazyflie.

It checks that the client shows our log variables, parameters and anchors, and writes its CSV.
Run it with the Python of an environment that has cfclient, and with `cfuwb` on the path:

    python -m venv cfclient-env && cfclient-env/bin/pip install cfclient
    cfclient-env/bin/python tools/check_cfclient.py [--screenshot FILE] [LOG_CONFIG.json ...]

The client's release look-up and its scan are replaced, so it contacts nothing but the vehicle.
Its settings go to a temporary folder.
"""

import argparse
import csv
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

BLOCK = "cfuwb-check"
VARIABLES = {"cfuwb.x": "float", "cfuwb.y": "float", "cfuwb.valid": "uint8_t", "acc.z": "float"}
PERIOD, ROWS = 20, 100


def expect(what: str, condition: Callable[[], Any], timeout: float = 120) -> None:
    from PyQt6.QtWidgets import QApplication

    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"failed: {what}")
        QApplication.processEvents()
        time.sleep(0.01)
    print(f"ok: {what}", flush=True)


def write_configs(home: Path, others: list[Path]) -> None:
    variables = [
        {"name": name, "type": "TOC", "stored_as": kind, "fetch_as": kind}
        for name, kind in VARIABLES.items()
    ]
    block = {"name": BLOCK, "period": PERIOD, "variables": variables}
    (home / "log").mkdir()
    (home / "log" / f"{BLOCK}.json").write_text(json.dumps({"logconfig": {"logblock": block}}))
    for path in others:
        shutil.copy(path, home / "log")


def open_client(home: Path, uri: str) -> Any:
    import cfclient
    import cflib.crtp

    cfclient.config_path = str(home)
    cflib.crtp.scan_interfaces = lambda address=None: [[uri, ""]]
    from cfclient.ui.dialogs.bootloader import FirmwareDownloader
    from cfclient.ui.main import MainUI

    FirmwareDownloader.get_firmware_releases = lambda self: None
    print(f"cfclient {cfclient.VERSION}")
    window = MainUI()
    window.show()
    return window


def shown(model: Any, group: str) -> set[str]:
    """The names under a group of one of the client's trees."""
    tops = (model.index(row, 0) for row in range(model.rowCount()))
    groups = (top for top in tops if top.data() == group)
    return {model.index(row, 0, top).data() for top in groups for row in range(model.rowCount(top))}


def rows_of(home: Path, block: str) -> list[dict[str, str]]:
    (path,) = home.glob(f"logdata/*/{block}-2*.csv")
    return list(csv.DictReader(path.read_text().splitlines()))


def record(tab: Any, home: Path, name: str) -> list[dict[str, str]]:
    """As ticking Start and Write to file in the Log Blocks tab does."""
    expect(f"block {name} is loaded", lambda: any(n.name == name for n in tab._model._nodes))
    node = next(node for node in tab._model._nodes if node.name == name)
    samples = []
    node.start_writing_to_file()
    node._block.data_received_cb.add_callback(lambda *sample: samples.append(sample))
    node.start()
    expect(f"block {name} arrives", lambda: len(samples) * node.period >= ROWS * PERIOD)
    node.stop()
    expect(f"block {name} stops", lambda: not node.logging_started())
    node.stop_writing_to_file()
    return rows_of(home, name)


def check(window: Any, home: Path) -> None:
    tabs = window.loaded_tab_toolboxes
    expect("the vehicle is offered", lambda: window.interfaceCombo.count() == 2)
    window.interfaceCombo.setCurrentIndex(1)
    window.connectButton.click()
    expect("connected", lambda: window.cf.param.is_updated and "Connected" in window.windowTitle())
    expect("the battery shows", lambda: window.batteryBar.value() > 4000)
    logs, parameters = tabs["Log TOC"].logTree.model(), tabs["Parameters"].paramTree.model()
    expect("our log variables show", lambda: shown(logs, "cfuwb") >= {"x", "valid", "det"})
    expect("our parameters show", lambda: shown(parameters, "cfuwb") >= {"gradId", "usdEvents"})
    loco = tabs["Loco Positioning"]
    window._tab_toolbox_show_as_tab(loco)
    expect("five anchors show", lambda: sum(a.is_active() for a in loco._anchors.values()) == 5)

    rows = record(tabs["Log Blocks"], home, BLOCK)
    expect("the CSV's header", lambda: list(rows[0]) == ["Timestamp", *VARIABLES], 0)
    span = int(rows[-1]["Timestamp"]) - int(rows[0]["Timestamp"])
    expect(f"{len(rows)} rows and none lost", lambda: span == PERIOD * (len(rows) - 1), 0)
    for name, truth in zip(VARIABLES, (0, 0, 1, 1), strict=True):
        mean = statistics.fmean(float(row[name]) for row in rows)
        expect(f"{name} is {mean:.2f}, near {truth}", lambda: abs(mean - truth) < 0.3, 0)  # noqa: B023


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("configs", nargs="*", type=Path, help="more log configurations to record")
    parser.add_argument("--screenshot", help="save the client's window in this PNG file")
    parser.add_argument("--image", help="let the vehicles run this cf2.bin, built with our module")
    arguments = parser.parse_args()
    os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt6.QtWidgets import QApplication

    application, failures = QApplication([]), []
    sys.excepthook = lambda *error: failures.append(traceback.print_exception(*error))
    command = ["cfuwb", "virtual", "paper", "--port", "0", "--duration", "600"]
    command += ["--image", arguments.image] if arguments.image else []
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as vehicles,
    ):
        try:
            home = Path(folder)
            write_configs(home, arguments.configs)
            window = open_client(home, vehicles.stdout.readline().strip())
            check(window, home)
            for path in arguments.configs:
                rows = record(window.loaded_tab_toolboxes["Log Blocks"], home, path.stem)
                expect(f"{path.stem} wrote {len(rows)} rows", rows.__len__, 0)
            if arguments.screenshot:
                application.processEvents()
                window.grab().save(arguments.screenshot)
            window.cf.close_link()
            expect("the client raised nothing", lambda: not failures, 0)
        except Exception:
            sys.excepthook(*sys.exc_info())
        finally:
            vehicles.terminate()
    os._exit(bool(failures))  # the client's threads do not end by themselves


if __name__ == "__main__":
    main()
