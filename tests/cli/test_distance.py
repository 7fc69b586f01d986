import csv
import json
import sys
from pathlib import Path

import numpy as np
import ot
import pytest
from PIL import Image
from scipy.sparse import load_npz

from iio_ot.datasets import grid_costs

A, B, C = np.random.default_rng(0).integers(0, 60000, (3, 5, 7), np.uint16)


def pot_distance(A, B, p=1):
    M = grid_costs(A.shape, "euclidean") ** p
    return ot.emd2(A.ravel() / A.sum(), B.ravel() / B.sum(), M) ** (1 / p)


@pytest.fixture(autouse=True)
def _files(tmp_path):
    np.savetxt(tmp_path / "a.csv", A, "%d", ",")
    Image.fromarray(B).save(tmp_path / "b.png")
    np.save(tmp_path / "=c.npy", C)
    np.save(tmp_path / "cube.npy", np.ones((2, 2, 2)))
    np.savetxt(tmp_path / "short.csv", A[:-1], "%d", ",")


@pytest.mark.parametrize("p", [1, 1.5, 2, 3])
def test_the_output_is_the_bare_distance(output_of, p):
    printed = output_of("distance", "a.csv", "b.png", "--p", p)
    assert float(printed) == pytest.approx(pot_distance(A, B, p), rel=1e-13)


def test_a_row_and_a_column_are_the_same_kind_of_histogram(output_of):
    Path("row.txt").write_text("4 0 0 0\n")
    Path("column.txt").write_text("0\n0\n0\n9\n")
    assert output_of("distance", "row.txt", "column.txt") == "3.0\n"


def test_options_settle_an_ambiguous_table(output_of, error_of):
    Path("left.csv").write_text("0;1;2\n1.000;0;0\n")
    Path("right.csv").write_text("0;1;2\n1.000;0;1000\n")
    arguments = ["distance", "left.csv", "right.csv", "--decimal", "comma"]
    assert "left.csv, line 1" in error_of(*arguments)
    assert output_of(*arguments, "--header") == "1.0\n"


def test_json_and_plan_describe_one_solution(output_of):
    facts = json.loads(output_of("distance", "a.csv", "b.png", "--json", "--plan", "plan"))
    plan = load_npz("plan").toarray()
    np.testing.assert_allclose(plan.sum(axis=1), A.ravel() / A.sum())
    np.testing.assert_allclose(plan.sum(axis=0), B.ravel() / B.sum())
    assert (plan * grid_costs(A.shape, "euclidean")).sum() == pytest.approx(facts["distance"])
    assert (facts["shape"], facts["status"], facts["verified"]) == ([5, 7], "optimal", True)


def test_plot_writes_a_picture(output_of, error_of):
    pytest.importorskip("matplotlib")
    output_of("distance", "a.csv", "b.png", "--plot", "flow.png")
    with Image.open("flow.png") as picture:
        assert np.asarray(picture).std() > 0
    assert "unknown kind of picture" in error_of("distance", "a.csv", "b.png", "--plot", "a.doc")
    assert "3-D" in error_of("distance", "cube.npy", "cube.npy", "--plot", "cube.png")


def test_plot_without_matplotlib_says_how_to_get_it(error_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "iio_ot.plot", raising=False)
    assert "iio_ot[plot]" in error_of("distance", "a.csv", "b.png", "--plot", "flow.png")


def test_three_files_give_a_labelled_matrix(output_of):
    header, *rows = csv.reader(output_of("distance", "a.csv", "b.png", "=c.npy").splitlines())
    assert header[1:] == [row[0] for row in rows] == ["a.csv", "b.png", "'=c.npy"]
    expected = [[pot_distance(X, Y) for Y in (A, B, C)] for X in (A, B, C)]
    np.testing.assert_allclose(np.array([row[1:] for row in rows], float), expected, atol=1e-13)
    facts = json.loads(output_of("distance", "a.csv", "b.png", "=c.npy", "--json"))
    np.testing.assert_allclose(facts["distances"], expected, atol=1e-13)


def test_wildcards_that_the_shell_left_are_expanded(output_of, error_of):
    Path("scans [1]").mkdir()
    for name, array in {"b": B, "a": A, "c": C}.items():
        np.save(f"scans [1]/{name}.npy", array)
    names = [str(Path(f"scans [1]/{name}.npy")) for name in "abc"]
    assert output_of("distance", "scans [1]/*.npy") == output_of("distance", *names)
    assert "*.tif: No such file" in error_of("distance", "a.csv", "*.tif")


@pytest.mark.parametrize("p", [1, 2])
def test_a_resized_distance_is_in_the_original_pixels(output_of, p):
    picture = np.zeros((90, 120), np.uint8)
    picture[5:31, 7:40] = np.random.default_rng(0).integers(1, 255, (26, 33))
    Image.fromarray(picture).save("left.png")
    Image.fromarray(np.roll(picture, (30, 40), (0, 1))).save("right.png")
    options = "--resize", 12, "--p", p, "--json"
    facts = json.loads(output_of("distance", "left.png", "right.png", *options))
    assert (facts["distance"], facts["shape"], facts["spacing"]) == (pytest.approx(50), [9, 12], 10)
    facts = json.loads(output_of("distance", "left.png", "right.png", "left.png", *options))
    assert facts["distances"][1] == pytest.approx([50, 0, 50])


def test_a_photograph_that_is_too_large_is_named_with_the_remedy(error_of):
    Image.new("1", (2100, 2000), 1).save("photo.png")
    message = error_of("distance", "photo.png", "photo.png")
    assert "photo.png: 4,200,000 of its 2000 x 2100" in message
    assert "--resize" in message


def test_a_stack_three_pixels_wide_is_a_volume_without_doubt(output_of):
    for name, first in (("low.tif", 9), ("high.tif", 0)):
        slices = [Image.new("L", (3, 2), grey) for grey in (first, 0, 9 - first)]
        slices[0].save(name, save_all=True, append_images=slices[1:])
    assert float(output_of("distance", "low.tif", "high.tif")) == pytest.approx(2)


def test_labelled_rows_in_another_order_are_refused(error_of):
    Path("one.csv").write_text("fruit,count\nfig,3\nplum,1\n")
    Path("two.csv").write_text("fruit,count\nplum,3\nfig,1\n")
    assert "'fig' where two.csv has 'plum'" in error_of("distance", "one.csv", "two.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["a.csv"], "at least two files"),
        (["a.csv", "gone.csv"], "gone.csv: No such file"),
        (["a.csv", "short.csv"], "a.csv has 5 x 7 cells but short.csv has 4 x 7"),
        (["a.csv", "b.png", "a.csv", "--plan", "plan.npz"], "exactly two files"),
        (["a.csv", "b.png", "--plot", "./b.png"], "would be overwritten"),
        (["a.csv", "b.png", "--plan", "nowhere/plan.npz"], "no folder nowhere"),
    ],
)
def test_mistakes_are_one_line(error_of, arguments, message):
    assert message in error_of("distance", *arguments)
