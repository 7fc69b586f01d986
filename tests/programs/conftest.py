import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import iio_ot
from iio_ot._warmup import compile_all

PACKAGE = Path(iio_ot.__file__).parent


class Python:
    """Runs scripts in a folder. A copy of the package in that folder hides the installed one."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = os.environ | {"PYTHONPATH": str(PACKAGE.parent)}
        self._scripts = 0

    def start(self, source, *arguments, **streams):
        self._scripts += 1
        script = self.folder / f"script_{self._scripts}.py"
        script.write_text(textwrap.dedent(source))
        return subprocess.Popen(
            [sys.executable, script, *map(str, arguments)],
            env=self.environment,
            text=True,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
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


@pytest.fixture
def python(tmp_path):
    """With the installed package and its full cache."""
    compile_all()
    return Python(tmp_path)


@pytest.fixture
def fresh_python(tmp_path):
    """With a copy of the package that has never been compiled."""
    shutil.copytree(PACKAGE, tmp_path / "iio_ot", ignore=shutil.ignore_patterns("__pycache__"))
    python = Python(tmp_path)
    python.environment.pop("NUMBA_CACHE_DIR", None)
    return python
