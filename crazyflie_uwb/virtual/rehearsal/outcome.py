"""What a rehearsal comes to: its verdict, its summary and its files."""

from pathlib import Path
from typing import Any

from crazyflie_uwb.formats.output import REPORT_FILES, check_output, staged
from crazyflie_uwb.formats.recording import write_recording
from crazyflie_uwb.report.run_report import write_run_report
from crazyflie_uwb.virtual.rehearsal.rehearsal import Rehearsal

INTERRUPTED, OUT_OF_TIME = 130, 124  # as a shell and `timeout` have them
_ENDINGS = {INTERRUPTED: "The script was interrupted.", OUT_OF_TIME: "The script ran out of time."}
_KEYS = ("uri", "position", "highest", "impact", "failures", "distance", "on_floor")


def _recording_name(index: int) -> str:
    return f"vehicle-{index + 1}"


def check_folder(folder: Path, world: Rehearsal) -> None:
    check_output(folder, map(_recording_name, range(len(world.vehicles))), REPORT_FILES)


def harm(world: Rehearsal) -> list[str]:
    """What fails a rehearsal whose script has ended well."""
    return [*world.mistakes, *(f"{a.uri}: {what}" for a in world.accounts for what in a.damage)]


def summarise(world: Rehearsal, script: str, status: int) -> dict[str, Any]:
    """`status` is the script's own."""
    accounts, harmed = world.accounts, harm(world)
    ending = _ENDINGS.get(status, f"The script failed with status {status}.")
    if harmed:
        verdict = f"{harmed[0]}." if not status or world.mistakes else f"{ending} {harmed[0]}."
    elif status:
        verdict = ending
    elif any(account.failures for account in accounts):
        verdict = "The script ran to its end, but the failsafe had to step in."
    elif accounts:
        verdict = "The script ran to its end, with no hard landing and no fault."
    else:
        verdict = "The script never connected to a vehicle."
    return {
        "script": script,
        "firmware": world.firmware,
        "status": status or int(bool(harmed)),
        "verdict": verdict,
        "seconds": round(world.time - world.began, 3),
        "vehicles": [{key: getattr(account, key) for key in _KEYS} for account in accounts],
    }


def write_files(folder: Path, world: Rehearsal, summary: dict[str, Any], plots: bool) -> None:
    """Adds the name of each vehicle's recording to the summary."""
    with staged(folder, "run") as scratch:
        for index, recording in enumerate(world.recordings()):
            write_recording(scratch / _recording_name(index), recording)
            summary["vehicles"][index]["recording"] = _recording_name(index)
        paths = [(account.truth, account.estimate) for account in world.accounts if plots]
        write_run_report(scratch, summary, paths, world.anchors)
