"""The build backend: setuptools, and machine code for the commonest kernels in each wheel.

That code is named after the processor, Python and numba that made it, so no others will use it.
If it cannot be made, or with SSVM_PRECOMPILE=0, the wheel does without.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from setuptools import build_meta
from setuptools.build_meta import *  # noqa: F403
from setuptools.command.build_py import build_py

_TIMEOUT = 600  # seconds


def _is_wanted() -> bool:
    return os.environ.get("SSVM_PRECOMPILE") != "0"


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    """Ask for the package's own dependencies too, since compiling runs it."""
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = [name for name in project["dependencies"] if not name.startswith("matplotlib")]
    return build_meta.get_requires_for_build_wheel(config_settings) + (
        needed if _is_wanted() else []
    )


class BuildWithKernels(build_py):
    """Copies the package, and then compiles in the copy."""

    def run(self) -> None:
        super().run()
        prebuilt = Path(self.build_lib, "ssvm", "compiled", "prebuilt")
        shutil.rmtree(prebuilt, ignore_errors=True)
        if self.editable_mode or not _is_wanted():
            return
        try:
            with tempfile.TemporaryDirectory() as cache:
                subprocess.run(
                    [sys.executable, "-B", "-m", "ssvm.precompile"],
                    cwd=self.build_lib,
                    env=os.environ | {"NUMBA_CACHE_DIR": cache},
                    check=True,
                    timeout=_TIMEOUT,
                )
                shutil.copytree(Path(cache, "ssvm"), prebuilt)
        except (OSError, subprocess.SubprocessError) as error:
            print(f"ssvm: kernels will be compiled on first use instead ({error})", file=sys.stderr)
