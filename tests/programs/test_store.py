"""The cache of compiled code. Tiny kernels stand in where the full solver is not the point."""

import os

import pytest

PROBE = """
from iio_ot._engine.probe_step import step
from iio_ot._jit import kernel


@kernel
def once(x: int) -> int:
    return step(x)


@kernel
def twice(x: int) -> int:
    return once(once(x))
"""

STEP = """
from iio_ot._jit import helper


@helper
def step(x: int) -> int:
    return x + {}
"""

RUN_PROBE = """
    from numba.core import event
    from iio_ot._engine.probe import twice

    with event.install_recorder("numba:compile") as compilations:
        print(twice(0), "compiled" if compilations.buffer else "cached")
"""


def write_probe(python, increment):
    engine = python.folder / "iio_ot" / "_engine"
    if not (engine / "probe.py").exists():
        (engine / "probe.py").write_text(PROBE)
    (engine / "probe_step.py").write_text(STEP.format(increment))


def test_a_changed_callee_in_another_file_is_not_served_stale(fresh_python):
    write_probe(fresh_python, 1)
    assert fresh_python(RUN_PROBE) == "2 compiled\n"
    assert fresh_python(RUN_PROBE) == "2 cached\n"
    write_probe(fresh_python, 10)
    assert fresh_python(RUN_PROBE) == "20 compiled\n"


def test_processes_that_compile_at_once_leave_a_good_cache(fresh_python):
    write_probe(fresh_python, 1)
    processes = [fresh_python.start(RUN_PROBE) for _ in range(4)]
    assert [fresh_python.finish(process).split()[0] for process in processes] == ["2"] * 4
    assert fresh_python(RUN_PROBE) == "2 cached\n"


def test_a_read_only_install_still_solves(fresh_python):
    # Permissions do not bind root, so a file stands wherever a cache folder could go.
    for package in list(fresh_python.folder.rglob("__init__.py")):
        (package.parent / "__pycache__").touch()
    (blocked := fresh_python.folder / "home").touch()
    fresh_python.environment |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    script = """
        import iio_ot
        print(iio_ot.emd2([1, 2], [2, 1], [[0, 5], [3, 0]]), iio_ot.__file__)
    """
    assert fresh_python(script) == f"3.0 {fresh_python.folder / 'iio_ot' / '__init__.py'}\n"
    assert not list(fresh_python.folder.rglob("*.nb[ic]"))


def test_a_terminal_is_told_of_the_first_compilation_only(fresh_python):
    pty = pytest.importorskip("pty")
    write_probe(fresh_python, 1)
    screen, terminal = pty.openpty()
    for _ in range(2):
        fresh_python.finish(fresh_python.start(RUN_PROBE, stderr=terminal))
    os.write(terminal, b"end\n")
    with open(screen) as lines:
        notice, following = lines.readline(), lines.readline()
    os.close(terminal)
    assert "compiling" in notice
    assert following == "end\n"
