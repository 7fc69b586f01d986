import json
import sys

import numpy as np
import pytest

import iio_ot
from iio_ot import _cli
from iio_ot._bench import inputs, matrices
from iio_ot._bench.suites import SUITES, Settings
from iio_ot.datasets import make_image


@pytest.fixture
def bench(capsys, monkeypatch, tmp_path):
    """Run a quick benchmark in an empty folder, and return its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("IIO_OT_DATA", raising=False)
    for library in ("PYTORCH", "JAX"):  # as the command does, for the processes it starts
        monkeypatch.setenv(f"POT_BACKEND_DISABLE_{library}", "1")

    def run(*arguments):
        status = _cli.run(["bench", "--quick", "--repeats", "1", *arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def data(tmp_path):
    """Two DOTmark classes at the side that a quick run takes for 32."""
    for kind in ("noise", "smooth"):
        folder = tmp_path / "data" / "DOTmark" / kind
        folder.mkdir(parents=True)
        for seed in (1001, 1002):
            np.savetxt(folder / f"data4_{seed}.csv", make_image(kind, 4, seed), "%d", ",")
    return tmp_path / "data"


@pytest.mark.parametrize("suite", SUITES)
def test_every_suite_runs_and_its_solvers_agree(bench, suite, tmp_path):
    if suite == "memory" and sys.platform != "linux":
        pytest.skip("peak memory is read from /proc")
    if suite == "tensors":
        pytest.importorskip("torch")
    status, out, err = bench(suite, "--json", "run.json")
    assert (status, err) == (0, "")
    rows = json.loads((tmp_path / "run.json").read_text())["rows"]
    assert rows
    for row in rows:
        assert row["workload"] in out or SUITES[suite].worst
        assert max(row["figures"].values()) > 0


def test_help_names_every_suite(bench):
    _, out, _ = bench("--help")
    assert set(SUITES) <= set(out.replace(",", " ").replace(";", " ").split())


def test_markdown_shows_the_ratio_of_the_saved_times(bench, tmp_path):
    _, out, _ = bench("--only", "TINY", "--markdown", "--json", "run.json")
    header, rule, cells = (
        [cell.strip() for cell in line.strip().strip("|").split("|")]
        for line in out.splitlines()
        if line.startswith("|")
    )
    assert set("".join(rule)) == {"-"}
    (row,) = json.loads((tmp_path / "run.json").read_text())["rows"]
    ratio = row["figures"]["POT (s)"] / row["figures"]["iio_ot (s)"]
    assert float(cells[header.index("vs POT")].rstrip("x")) == pytest.approx(ratio, rel=0.01)


def test_rows_say_whether_their_images_are_real(bench, data, monkeypatch):
    assert "generated images 4, 9 classes" in bench("--only", " 4, ")[1]
    assert "DOTmark 4, 2 classes" in bench("--only", " 4, ", "--data", str(data / "DOTmark"))[1]
    monkeypatch.setenv("IIO_OT_DATA", str(data))
    out = bench("--only", "classes")[1]
    assert "DOTmark 4, 2 classes" in out
    assert "generated images 8, 9 classes" in out
    assert (inputs.Images(data, 4).pair("smooth")[1] == make_image("smooth", 4, 1002)).all()


def test_instances_join_the_shapes(data):
    (data / "instances").mkdir()
    (data / "instances" / "small.txt").write_text("2 2\n1 2\n2 1\n0 3\n4 0\n")
    *_, workload = matrices.shapes(Settings(data, repeats=1, quick=False))
    assert workload.name == "instance small"
    assert workload.measure()["vs POT"] > 0


def test_a_wrong_cost_fails_its_row_and_the_command(bench, monkeypatch):
    emd = iio_ot.emd
    monkeypatch.setattr(iio_ot, "emd", lambda a, b, M, **_: emd(a, b, -M if len(a) == 10 else M))
    status, out, err = bench("--only", "random weights")
    assert status == 1
    assert "tiny 10 x 10, random weights FAILED" in out
    assert out.count("FAILED") == 1
    assert "iio_ot found a cost of" in err


def test_chart(bench, tmp_path):
    pytest.importorskip("matplotlib")
    assert bench("--only", "tiny", "--chart", "ratios.svg")[0] == 0
    assert "tiny 10 x 10, random weights vs POT" in (tmp_path / "ratios.svg").read_text()
    status, out, err = bench("--chart", "ratios.txt")
    assert (status, out) == (1, "")
    assert ".png" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fast"], "unknown suite 'fast'"),
        (["--only", "nothing"], "no workload"),
        (["--data", "gone"], "gone is not a folder"),
        (["--json", "gone/run.json"], "no folder gone"),
        (["--repeats", "0"], "--repeats"),
    ],
)
def test_bad_options_fail_before_any_work(bench, arguments, message):
    status, out, err = bench(*arguments)
    assert status != 0
    assert out == ""
    assert message in err
