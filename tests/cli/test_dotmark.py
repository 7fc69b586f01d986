import csv
import itertools
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import ot
import pytest

import iio_ot
from iio_ot.datasets import grid_costs, make_image
from tests.cli import IIO_OT
from tests.parallel import local_cluster

KINDS = {"Shapes": "shapes", "=Noise[b]": "noise"}
RUN = ("dotmark", "Data", "--resolution", 8, "--output", "run.csv")


@pytest.fixture(autouse=True)
def _folder(tmp_path):
    for (name, kind), seed in itertools.product(KINDS.items(), (1, 2, 3)):
        folder = tmp_path / "Data" / name
        folder.mkdir(parents=True, exist_ok=True)
        np.savetxt(folder / f"data8_100{seed}.csv", make_image(kind, 8, seed), "%d", ",")


def read_rows(path="run.csv"):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def assert_complete_and_right(rows, metric="sqeuclidean"):
    pairs = sorted((row["class"], row["first"], row["second"]) for row in rows)
    ids = list(itertools.combinations(["1001", "1002", "1003"], 2))
    assert pairs == [(name, *pair) for name in ("'=Noise[b]", "Shapes") for pair in ids]
    for row in rows:
        kind = KINDS[row["class"].lstrip("'")]
        a, b = (make_image(kind, 8, int(row[key]) - 1000).ravel() for key in ("first", "second"))
        optimum = ot.emd2(a, b, grid_costs((8, 8), metric))
        assert float(row["cost"]) == pytest.approx(optimum, rel=1e-12)
        assert (row["metric"], row["verified"]) == (metric, "true")


@pytest.mark.parametrize(("metric", "jobs"), [("sqeuclidean", 1), ("euclidean", 2)])
def test_a_run_solves_every_pair_within_each_class(output_of, metric, jobs):
    table = output_of(*RUN, "--metric", metric, "--jobs", jobs)
    assert_complete_and_right(read_rows(), metric)
    lines = [line.split()[:4] for line in table.splitlines()]
    assert all([name, "8", "3", "3"] in lines for name in KINDS)


def test_comparing_records_pots_cost_and_time(output_of):
    assert "POT" in output_of(*RUN, "--compare", "pot", "--class", "shapes")
    rows = read_rows()
    assert len(rows) == 3
    for row in rows:
        assert float(row["pot_cost"]) == pytest.approx(float(row["cost"]), rel=1e-12)
        assert float(row["pot_seconds"]) > 0


def test_a_disagreement_with_pot_fails_the_run(cli, monkeypatch):
    monkeypatch.setattr(ot, "emd2", lambda *arguments, **options: 1.0)
    status, _, error = cli(*RUN, "--compare", "pot", "--class", "Shapes")
    assert status == 1
    assert "Shapes 1001 to 1002" in error


def test_a_run_can_be_widened_and_repeated(output_of):
    output_of(*RUN, "--class", "Shapes")
    before = Path("run.csv").read_bytes()
    assert "6, 3 of them in an earlier run" in output_of(*RUN)
    after = Path("run.csv").read_bytes()
    assert after.startswith(before)
    assert_complete_and_right(read_rows())
    assert "Noise" not in output_of(*RUN, "--class", "Shapes")
    assert Path("run.csv").read_bytes() == after


def test_a_killed_run_resumes_without_loss_or_repeats(output_of):
    arguments = ["dotmark", "--class", "noise", "--class", "rough", "--output", "run.csv"]
    path = Path("run.csv")
    with subprocess.Popen([*IIO_OT, *arguments, "--resolution", "48"]) as process:
        while process.poll() is None and not (path.exists() and len(read_rows()) >= 2):
            time.sleep(0.005)
        process.kill()
    kept = path.read_bytes().rpartition(b"\n")[0]
    assert 1 <= kept.count(b"\n") < 90

    output_of(*arguments, "--resolution", 48)
    pairs = [(row["class"], row["first"], row["second"]) for row in read_rows()]
    assert len(pairs) == len(set(pairs)) == 90
    assert path.read_bytes().startswith(kept)


def test_other_settings_are_not_mixed_in(output_of, error_of):
    output_of(*RUN)
    before = Path("run.csv").read_bytes()
    assert "--metric sqeuclidean" in error_of(*RUN, "--metric", "cityblock")
    assert "without --compare" in error_of(*RUN, "--compare", "pot")
    assert "with a folder" in error_of("dotmark", *RUN[2:])
    np.savetxt("Data/Shapes/data8_1002.csv", make_image("shapes", 8, 9), "%d", ",")
    assert "different images" in error_of(*RUN)
    assert Path("run.csv").read_bytes() == before


def test_a_failing_pair_is_named_and_finished_pairs_are_kept(error_of):
    np.savetxt("Data/Shapes/data8_1003.csv", 2 * make_image("shapes", 8, 3), "%d", ",")
    assert "Shapes 1001 to 1003 at resolution 8" in error_of(*RUN)
    assert len(read_rows()) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["Gone"], "Gone is not a folder"),
        (["Data"], "no pair of images at resolution 32; it has pairs at: 8"),
        (["Data", "--class", "Cats"], "choose from =Noise[b], Shapes"),
        (["--class", "noise", "--resolution", 256, "--compare", "pot"], "leave out --compare"),
        (["Data", "--resolution", 8, "--output", "Data/Shapes/data8_1001.csv"], "not a result"),
    ],
)
def test_mistakes_are_one_line(error_of, arguments, message):
    assert message in error_of("dotmark", *arguments)


def test_a_run_on_a_dask_cluster(output_of, monkeypatch):
    monkeypatch.setattr(iio_ot, "solve_grid", None)  # so that only the workers can solve
    with local_cluster() as client:
        output_of(*RUN, "--scheduler", client.scheduler.address)
    assert_complete_and_right(read_rows())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_progress_is_drawn_on_a_terminal(cli, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    with open(terminal, "w") as stderr, open(screen, "rb", 0) as shown:
        monkeypatch.setattr(sys, "stderr", stderr)
        status, table, _ = cli(*RUN)
        assert b"Solving pairs" in shown.read(4096)
    assert status == 0
    assert "Solving pairs" not in table


@pytest.mark.skipif("IIO_OT_DATA" not in os.environ, reason="IIO_OT_DATA is not set")
def test_the_real_benchmark_gives_the_published_optima(output_of):
    data = Path(os.environ["IIO_OT_DATA"])
    output_of("dotmark", data / "DOTmark", "--resolution", 32, "--output", "run.csv")
    costs = {(row["class"], row["first"], row["second"]): row["cost"] for row in read_rows()}
    published = {
        (row["class"], row["first"], row["second"]): row["optimum"]
        for row in read_rows(data / "dotmark-optima.csv")
        if row["resolution"] == "32"
    }
    assert published
    assert published.items() <= costs.items()
