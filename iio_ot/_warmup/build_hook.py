"""Hatchling's hook that compiles the kernels into the wheel. The package never imports it."""

import os
import subprocess
import sys
import tempfile
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_HAS_NUMBA = """
import numba
from iio_ot._jit.support import OLDEST
assert numba.version_info.short >= OLDEST
"""
_COMPILE = """
import pathlib, sys
from iio_ot._warmup import compile_on_two_cores
compile_on_two_cores(pathlib.Path(sys.argv[1]))
"""


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self._kernels = tempfile.TemporaryDirectory()  # removed when the build's process ends
        # Kernels fit one version of Numba. pip builds with the newest, which it lays over the
        # user's environment through PYTHONPATH; -E sees the one that pip will leave installed.
        flags = ["-E"] if self._python("-E", "-c", _HAS_NUMBA).returncode == 0 else []
        compiling = self._python(*flags, "-c", _COMPILE, self._kernels.name)
        if compiling.returncode:
            self.app.display_warning(
                f"{compiling.stderr}\nThe wheel holds no kernels, so its first call will compile."
            )
            return
        build_data["force_include"][self._kernels.name] = "iio_ot/_jit/kernels"
        build_data.update(pure_python=False, infer_tag=True)

    def _python(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        """The builder's Numba settings, such as its CPU, are not those of the wheel's users."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        return subprocess.run(
            [sys.executable, "-B", *arguments],
            cwd=self.root,
            env=environment | {"PYTHONDONTWRITEBYTECODE": "1"},
            capture_output=True,
            text=True,
            errors="replace",
        )
