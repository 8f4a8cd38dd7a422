"""What pyproject.toml cannot say: the cffi extension, and the C that `cfuwb verify` compiles."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithSources(build_py):
    """Copies the firmware module's sources into the wheel, so that none is committed twice."""

    def run(self) -> None:
        super().run()
        if self.editable_mode:
            return
        target = Path(self.build_lib, "crazyflie_uwb", "emulation", "sources")
        shutil.rmtree(target, ignore_errors=True)
        built = shutil.ignore_patterns("build", "*.o", ".*")
        for folder in ("csrc", "firmware_patch"):
            shutil.copytree(folder, target / folder, ignore=built)


setup(
    cffi_modules=["build_ext.py:ffibuilder"],
    cmdclass={"build_py": BuildWithSources},
    options={"bdist_wheel": {"py_limited_api": "cp310"}},
)
