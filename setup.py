"""cffi hooks into setuptools through this keyword alone; all else is in pyproject.toml."""

from setuptools import setup

setup(
    cffi_modules=["build_ext.py:ffibuilder"],
    options={"bdist_wheel": {"py_limited_api": "cp310"}},
)
