"""Compiling ahead: `iio-ot warmup` and the wheel."""

import os
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from iio_ot._jit.cache import target_cpu
from iio_ot._jit.targets import portable_levels

ROOT = Path(__file__).parents[2]
WARM_UP = "from iio_ot._warmup import compile_on_two_cores; print(compile_on_two_cores({}))"


def test_every_kernel_is_found_with_no_package_but_numba(fresh_python):
    script = """
        import importlib, pathlib, sys
        import numba.np.arrayobj

        before = set(sys.modules)
        import iio_ot
        from iio_ot._warmup.kernels import KERNELS, all_kernels

        found = len(all_kernels())
        loaded = {name.split(".")[0] for name in set(sys.modules) - before}
        print(sorted(loaded - sys.stdlib_module_names - {"iio_ot", "numba", "numpy", "llvmlite"}))
        root = pathlib.Path(iio_ot.__file__).parents[1]
        for path in root.glob("iio_ot/**/*.py"):
            if b"iio_ot._jit" in path.read_bytes() and path.stem not in ("__init__", "build_hook"):
                importlib.import_module(".".join(path.relative_to(root).with_suffix("").parts))
        print(len(KERNELS) - found, found > 50)
    """
    assert fresh_python(script) == "[]\n0 True\n"


def test_warmup_serves_every_user_and_only_cpus_with_its_instructions(probe):
    probe.shipped.mkdir()
    (outdated := probe.shipped / "outdated.kernel").touch()
    os.utime(outdated, (0, 0))
    assert probe(WARM_UP.format(""), MARK=1) == str(probe.shipped)
    assert not outdated.exists()
    assert probe() == "4 cached"
    assert not probe.cache.exists()
    if portable_levels(target_cpu())[0].name == "x86-64-v3":
        out, notice = probe.start("run()", NUMBA_ENABLE_AVX=0).communicate()
        assert out == "2 compiled\n"
        assert "another CPU" in notice

    for entry in probe.shipped.iterdir():
        os.utime(entry, (0, 0))
    probe(WARM_UP.format("native=True"), MARK=2)
    assert probe() == "6 cached"
    assert len(list(probe.shipped.iterdir())) == 4


@pytest.fixture
def build(probe):
    """Calls a hook of the build backend on the probe, and returns the file that it made."""
    pytest.importorskip("hatchling")
    pytest.importorskip("editables")
    folder = probe.python.folder
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    probe.shipped.mkdir()
    (probe.shipped / "left-by-warmup.kernel").touch()

    def call(hook, **variables):
        script = f"import hatchling.build as b; os.chdir({str(folder)!r}); print(b.{hook}('dist'))"
        name, warnings = probe.start(script, **variables).communicate()
        assert name, warnings
        wheel = zipfile.ZipFile(folder / "dist" / name.strip())
        return wheel, [name for name in wheel.namelist() if name.endswith(".kernel")], warnings

    return call


def test_a_wheel_holds_portable_kernels_and_says_so_in_its_tag(probe, build):
    wheel, kernels, _ = build("build_wheel", NUMBA_BOUNDSCHECK=1, NUMBA_CPU_NAME="other", MARK=1)
    assert len(kernels) == 2
    assert "-cp{}{}-".format(*sys.version_info) in wheel.filename
    assert not wheel.filename.endswith("any.whl")
    assert "-linux_" not in wheel.filename  # PyPI refuses that tag
    shutil.rmtree(probe.package)
    wheel.extractall(probe.python.folder)
    assert probe() == "4 cached"


def test_a_build_that_cannot_compile_gives_a_plain_wheel(probe, build):
    probe.set_step("undefined")
    wheel, kernels, warnings = build("build_wheel")
    assert wheel.filename.endswith("py3-none-any.whl")
    assert kernels == []
    assert "holds no kernels" in warnings


def test_an_editable_install_compiles_nothing(probe, build):
    probe.set_step("undefined")
    wheel, kernels, warnings = build("build_editable")
    assert wheel.filename.endswith("py3-none-any.whl")
    assert (kernels, warnings) == ([], "")
