import subprocess
import sys

import ot
import pytest

from iio_ot.datasets import grid_costs, make_image
from tests.cli import IIO_OT


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *IIO_OT[1:], "dotmark", "--help"]
    process = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in process.stderr.splitlines()}
    assert "Usage" in process.stdout
    assert "typer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "ot", "joblib", "PIL", "matplotlib"}


def test_no_arguments_lists_the_commands(output_of):
    assert {"demo", "distance", "solve", "dotmark", "warmup"} <= set(output_of().split())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nonsense"], "nonsense"),
        (["solve"], "Missing argument"),
        *((["distance", "a", "b", "--p", p], "--p") for p in ("0.5", "nan", "inf")),
        (["distance", "a", "b", "--resize", "0"], "--resize"),
        (["distance", "a", "b", "--samples", "--positions"], "only one of"),
        (["dotmark", "--metric", "cosine"], "--metric"),
        (["dotmark", "--jobs", "0"], "--jobs"),
    ],
)
def test_a_usage_error_is_one_line(error_of, arguments, message):
    assert message in error_of(*arguments)


def test_a_failure_reaches_the_shell(tmp_path):
    process = subprocess.run(
        [*IIO_OT, "solve", "gone"], capture_output=True, text=True, cwd=tmp_path
    )
    assert process.returncode == 1
    assert process.stderr == "iio-ot: error: gone: No such file or directory\n"


def test_the_benchmark_of_tensors_keeps_pots_torch_backend():
    pytest.importorskip("torch")
    options = "--quick", "--repeats", "1", "--only", "uniform"
    process = subprocess.run([*IIO_OT, "bench", "tensors", *options], capture_output=True)
    assert (process.returncode, process.stderr) == (0, b"")


def test_demo_shows_the_optimum_for_both_solvers(output_of):
    a, b = (make_image("moderate", 12, seed).ravel() for seed in (0, 1))
    optimum = round(ot.emd2(a, b, grid_costs((12, 12))))
    assert output_of("demo", "--resolution", 12).split().count(str(optimum)) == 2


@pytest.mark.parametrize("flags", [[], ["--native"]])
def test_warmup_compiles(output_of, monkeypatch, flags):
    calls = []
    monkeypatch.setattr("iio_ot._warmup.compile_on_two_cores", lambda native: calls.append(native))
    output_of("warmup", *flags)
    assert calls == [bool(flags)]
