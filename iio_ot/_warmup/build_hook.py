"""Hatchling's hook that compiles the kernels into the wheel. The package never imports it."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import sys_tags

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


# Kernels link to nothing, and look up only functions that these C libraries have. A bare `linux`
# tag would not say which library they are for, so PyPI refuses it.
_LINUX_PLATFORMS = "manylinux_2_17_", "musllinux_1_2_"


class CompileKernels(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self._kernels = tempfile.TemporaryDirectory()  # removed when the build's process ends
        # Kernels fit one version of Numba, so the user's own comes before the build's newest.
        python = next(filter(self._has_numba, _users_pythons()), [sys.executable])
        compiling = self._run(python, _COMPILE, self._kernels.name)
        if compiling.returncode:
            self.app.display_warning(
                f"{compiling.stderr}\nThe wheel holds no kernels, so its first call will compile."
            )
            return
        build_data["force_include"][self._kernels.name] = "iio_ot/_jit/kernels"
        build_data.update(pure_python=False, infer_tag=True)
        if tag := _linux_tag():
            build_data["tag"] = tag

    def _has_numba(self, python: list[str]) -> bool:
        return self._run(python, _HAS_NUMBA).returncode == 0

    def _run(self, python: list[str], *script: str) -> subprocess.CompletedProcess[str]:
        """The builder's Numba settings, such as its CPU, are not those of the wheel's users."""
        environment = {k: v for k, v in os.environ.items() if not k.startswith("NUMBA_")}
        return subprocess.run(
            [*python, "-B", "-c", *script],
            cwd=self.root,
            env=environment | {"PYTHONDONTWRITEBYTECODE": "1"},
            capture_output=True,
            text=True,
            errors="replace",
        )


def _users_pythons() -> Iterator[list[str]]:
    """Commands that may run Python in the environment that pip is installing into."""
    # pip may build in a venv of its own. From Python 3.11 on, a venv records who made it.
    settings = Path(sys.prefix, "pyvenv.cfg")
    if settings.parent.name.startswith("pip-build-env-") and settings.exists():
        maker = re.search(r"^command = (.+?) -m venv ", settings.read_text("utf-8"), re.MULTILINE)
        if maker:
            yield [maker[1], "-E"]
    # Otherwise it lays the build's packages over the user's through PYTHONPATH, which -E ignores.
    yield [sys.executable, "-E"]


def _linux_tag() -> str | None:
    """None on other systems, and where this Python would refuse to install such a wheel."""
    return next((str(tag) for tag in sys_tags() if tag.platform.startswith(_LINUX_PLATFORMS)), None)
