import ctypes
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from subprocess import PIPE

import pytest

import iio_ot
from iio_ot._warmup import compile_all
from tests.programs.probe import Probe

PACKAGE = Path(iio_ot.__file__).parent
CACHE_VARIABLES = "XDG_CACHE_HOME", "LOCALAPPDATA"


class Python:
    """Runs scripts in a folder. A copy of the package in that folder hides the installed one."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
        self.before_start = None
        self._scripts = 0

    def start(self, source, *arguments, **options):
        self._scripts += 1
        script = self.folder / f"script_{self._scripts}.py"
        script.write_text(textwrap.dedent(source))
        return subprocess.Popen(
            [sys.executable, script, *map(str, arguments)],
            preexec_fn=self.before_start,
            text=True,
            **{"env": self.environment, "stdout": PIPE, "stderr": PIPE} | options,
        )

    def finish(self, process):
        """The standard output of a process that must succeed, with nothing on standard error."""
        try:
            out, err = process.communicate(timeout=600)
        finally:
            process.kill()
        assert (process.returncode, err or "") == (0, "")
        return out

    def __call__(self, source, *arguments):
        return self.finish(self.start(source, *arguments))

    def forbid_writing(self, folder):
        """Root ignores permissions, so its scripts give up the capability to."""
        for path in (folder, *folder.rglob("*")):
            path.chmod(path.stat().st_mode & ~0o222)
        if os.name != "posix" or (os.geteuid() == 0 and sys.platform != "linux"):
            pytest.skip("cannot make a folder read-only here")
        if os.geteuid() == 0:
            prctl, drop_capability, override_permissions = ctypes.CDLL(None).prctl, 24, 1
            self.before_start = lambda: prctl(drop_capability, override_permissions, 0, 0, 0)
        if self("import os, sys; print(os.access(sys.argv[1], os.W_OK))", folder) != "False\n":
            pytest.skip("cannot make a folder read-only here")


@pytest.fixture
def python(tmp_path):
    """With the installed package and its full cache."""
    compile_all()
    return Python(tmp_path)


@pytest.fixture
def fresh_python(tmp_path):
    """With a copy of the package that has never been compiled."""
    compiled = shutil.ignore_patterns("__pycache__", "kernels")
    shutil.copytree(PACKAGE, tmp_path / "iio_ot", ignore=compiled)
    python = Python(tmp_path)
    inherited = {k: v for k, v in python.environment.items() if not k.startswith("NUMBA_")}
    python.environment = inherited | dict.fromkeys(CACHE_VARIABLES, str(tmp_path / "cache"))
    return python


@pytest.fixture
def probe(fresh_python):
    """With a copy of the package whose solver is replaced by two tiny kernels."""
    return Probe(fresh_python)
