"""The store of compiled kernels, as real processes meet it."""

import os
import signal

import numba
import pytest

from iio_ot._warmup.kernels import copy_stored_kernels

posix = pytest.mark.skipif(os.name != "posix", reason="forks or limits a process")


def test_a_changed_callee_in_another_file_is_not_served_stale(probe):
    assert probe() == "2 compiled"
    assert probe() == "2 cached"
    probe.set_step(10)
    assert probe() == "20 compiled"


def test_an_upgrade_under_a_running_process_does_not_store_its_old_code(probe):
    script = """
        import pathlib
        from iio_ot._probe import pair, step

        file = pathlib.Path(step.__file__)
        file.write_text(file.read_text().replace("x + 1", "x + 10"))
        run()
    """
    assert probe(script) == "2 compiled"
    assert probe() == "20 compiled"


def test_each_version_of_numba_keeps_its_own_code(probe):
    assert probe("numba.__version__ += '.post1'; run()", MARK=1) == "4 compiled"
    assert probe() == "2 compiled"
    assert probe("numba.__version__ += '.post1'; run()") == "4 cached"


def test_processes_that_save_at_once_for_different_cpus_each_find_their_own_code(probe):
    cpus = {1: {"NUMBA_CPU_NAME": "generic"}, 2: {}}
    save = "import iio_ot._jit.store as s; s.read = lambda name: None; run()"
    processes = [probe.start(save, MARK=mark, **cpus[mark]) for mark in (1, 2, 1, 2)]
    assert list(map(probe.python.finish, processes)) == ["4 compiled\n", "6 compiled\n"] * 2
    assert [probe(**cpu) for cpu in cpus.values()] == ["4 cached", "6 cached"]
    assert len(list(probe.cache.iterdir())) == 4


@posix
def test_each_damaged_file_is_compiled_again_and_replaced(probe):
    script = """
        import pathlib

        def run_in_new_process():
            if os.fork() == 0:
                run()
                os._exit(0)
            assert os.wait()[1] == 0

        numba.njit(lambda: 0)()  # the children inherit a loaded compiler
        run_in_new_process()
        files = sorted(pathlib.Path(os.environ["FOLDER"]).iterdir())
        for file, other in (files, files[::-1]):
            sound = file.read_bytes()
            flipped = sound[:3000] + bytes([sound[3000] ^ 1]) + sound[3001:]
            for damaged in (None, b"", sound[:-100], flipped, other.read_bytes()):
                file.unlink() if damaged is None else file.write_bytes(damaged)
                run_in_new_process()
        run_in_new_process()
    """
    assert probe(script, FOLDER=probe.cache).splitlines() == ["2 compiled"] * 11 + ["2 cached"]


LIMIT_FILES = """
    import resource, signal
    import iio_ot._probe.pair

    sys.dont_write_bytecode = True
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
    signal.signal(signal.SIGXFSZ, signal.{})
    run()
"""


@posix
def test_a_write_that_fails_halfway_leaves_nothing(probe):
    assert probe(LIMIT_FILES.format("SIG_IGN")) == "2 compiled"
    assert list(probe.cache.iterdir()) == []


@posix
def test_a_process_killed_while_saving_harms_no_later_one(probe):
    process = probe.start(LIMIT_FILES.format("SIG_DFL"))
    process.communicate()
    assert process.returncode == -signal.SIGXFSZ
    assert [file.stat().st_size for file in probe.cache.iterdir()] == [1000]
    assert probe() == "2 compiled"
    assert probe() == "2 cached"


def test_a_chosen_folder_is_read_when_it_cannot_be_written(probe):
    chosen = probe.python.folder / "chosen"
    assert probe(NUMBA_CACHE_DIR=chosen) == "2 compiled"
    probe.python.forbid_writing(chosen)
    assert probe(NUMBA_CACHE_DIR=chosen) == "2 cached"
    assert not probe.cache.exists()
    probe.set_step(10)
    assert probe(NUMBA_CACHE_DIR=chosen) == "20 compiled"
    assert len(list(probe.cache.iterdir())) == 2


def remove_home(python):
    (blocked := python.folder / "home").touch()
    python.environment |= {"HOME": str(blocked), "XDG_CACHE_HOME": "", "LOCALAPPDATA": str(blocked)}


def test_with_no_folder_to_write_a_process_compiles_for_itself(probe):
    remove_home(probe.python)
    probe.python.forbid_writing(probe.package)
    assert probe() == "2 compiled"
    assert not list(probe.python.folder.rglob("*.kernel*"))
    assert "set NUMBA_CACHE_DIR" in probe.failure(
        "import iio_ot._warmup as w; w.compile_on_two_cores()"
    )


def test_a_read_only_install_with_no_home_solves_without_compiling(python, fresh_python):
    package = fresh_python.folder / "iio_ot"
    copy_stored_kernels(package / "_jit" / "kernels")
    for source in package.rglob("*.py"):
        os.utime(source, (0, 0))
    remove_home(fresh_python)
    fresh_python.forbid_writing(package)
    script = """
        from numba.core import event
        import iio_ot

        with event.install_recorder("numba:compile") as compilations:
            print(iio_ot.emd2([1, 2], [2, 1], [[0, 5], [3, 0]]), iio_ot.__file__)
        assert not compilations.buffer
    """
    assert fresh_python(script) == f"3.0 {package / '__init__.py'}\n"


def test_a_terminal_is_told_of_the_first_compilation_only(probe):
    pty = pytest.importorskip("pty")
    screen, terminal = pty.openpty()
    for _ in range(2):
        probe(stderr=terminal)
    os.write(terminal, b"end\n")
    with open(screen) as lines:
        notice, following = lines.readline(), lines.readline()
    os.close(terminal)
    assert "compiling" in notice
    assert following == "end\n"


def test_a_notebook_is_told_of_compiling(probe):
    out, notice = probe.start("sys.modules['ipykernel'] = sys; run()").communicate()
    assert (out, notice.count("no compiled kernels")) == ("2 compiled\n", 1)


def test_kernels_built_for_another_numba_are_named_once_with_the_cure(probe):
    probe("numba.__version__ = '0.1.2'; run()")
    probe.cache.rename(probe.shipped)
    out, notice = probe.start("run()").communicate()
    assert (out, notice.count("\n")) == ("2 compiled\n", 1)
    assert "are for Numba 0.1.2 with" in notice
    assert f"this is Numba {numba.__version__} with" in notice
    assert "iio-ot warmup" in notice
    assert probe() == "2 cached"


def test_a_folder_that_numbas_settings_file_names_is_neither_read_nor_written(probe):
    named = probe.python.folder / "named"
    assert probe(NUMBA_CACHE_DIR=named, MARK=1) == "4 compiled"
    # Numba sets this from a `.numba_config.yaml` in the working directory, if it has PyYAML.
    assert probe(f"numba.config.CACHE_DIR = {str(named)!r}; run()") == "2 compiled"
    assert probe(NUMBA_CACHE_DIR=named) == "4 cached"
