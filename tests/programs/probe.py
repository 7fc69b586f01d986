"""Two tiny kernels that stand in for the solver, where only compiling and storing matter."""

import shutil
import textwrap

KERNELS = """
from iio_ot._jit import kernel
from iio_ot._probe.step import step


@kernel
def once(x: int) -> int:
    return step(x)


@kernel
def twice(x: int) -> int:
    return once(once(x))
"""

# MARK is frozen into the machine code, and so tells which process compiled it.
STEP = """
import os

from iio_ot._jit import helper

MARK = int(os.environ.get("MARK", 0))


@helper
def step(x: int) -> int:
    return x + {} + MARK
"""

PRELUDE = """
import os, sys
import numba
from numba.core import event

def run():
    from iio_ot._probe.pair import twice

    with event.install_recorder("numba:compile") as compilations:
        print(twice(0), "compiled" if compilations.buffer else "cached", flush=True)
"""


class Probe:
    def __init__(self, python):
        self.python, self.package = python, python.folder / "iio_ot"
        self.shipped = self.package / "_jit" / "kernels"
        self.cache = python.folder / "cache" / "iio_ot"
        for part in self.package.iterdir():
            if part.is_dir() and part.name not in ("_jit", "_warmup"):
                shutil.rmtree(part)
        (self.package / "_probe").mkdir()
        (self.package / "_probe" / "__init__.py").touch()
        (self.package / "_probe" / "pair.py").write_text(KERNELS)
        self.set_step(1)

    def set_step(self, step):
        (self.package / "_probe" / "step.py").write_text(STEP.format(step))

    def start(self, script="run()", stderr=None, **variables):
        environment = self.python.environment | {k: str(v) for k, v in variables.items()}
        options = {"env": environment} | ({"stderr": stderr} if stderr else {})
        return self.python.start(PRELUDE + textwrap.dedent(script), **options)

    def __call__(self, script="run()", **options):
        return self.python.finish(self.start(script, **options)).strip()

    def failure(self, script="run()", **variables):
        """The last line that a failing script prints."""
        process = self.start(script, **variables)
        _, errors = process.communicate()
        assert process.returncode == 1
        return errors.splitlines()[-1]
