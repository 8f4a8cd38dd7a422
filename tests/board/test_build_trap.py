"""A firmware build that would leave our estimator out must not compile."""

import re
import subprocess
from pathlib import Path

import pytest

PATCH = Path(__file__).parents[2] / "firmware_patch"
OURS = set(re.findall(r"^CONFIG_(\w+)=y", (PATCH / "oot-config").read_text(), re.MULTILINE))


def errors_with(options, folder):
    (folder / "autoconf.h").write_text("".join(f"#define CONFIG_{name} 1\n" for name in options))
    includes = f"-I{folder}", f"-I{PATCH.parent / 'csrc/host/stand_in'}"
    command = ["cc", "-fsyntax-only", *includes, PATCH / "estimator_cfuwb.c"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    return done.stderr if done.returncode else None


def test_our_configuration_compiles(tmp_path):
    assert errors_with(OURS, tmp_path) is None


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"ESTIMATOR_KALMAN_ENABLE", "ESTIMATOR_AUTO_SELECT"}, "Remove the line that sets OOT_CON"),
        (OURS | {"ESTIMATOR_KALMAN"}, "to auto-select"),
        (OURS | {"ESTIMATOR_UKF"}, "to auto-select"),
        (OURS | {"ESTIMATOR_COMPLEMENTARY"}, "to auto-select"),
        (OURS - {"ESTIMATOR_KALMAN_ENABLE"}, "back into oot-config"),
    ],
)
def test_any_other_stops_the_build_with_the_remedy(tmp_path, options, remedy):
    assert remedy in errors_with(options, tmp_path)
