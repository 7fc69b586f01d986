"""``iio-ot distance`` on positions with weights, and on samples."""

import json
from pathlib import Path

import numpy as np
import ot
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance


@pytest.fixture
def pair(cli):
    """Write one table with all its mass at 10 and one with it at 50, and give the command."""

    def write(template):
        Path("a.csv").write_text(template.format(1, 0))
        Path("b.csv").write_text(template.format(0, 1))
        return "distance", "a.csv", "b.csv"

    return write


HEADED = {
    "bins": "bin,count\n10,{}\n20,0\n50,{}\n",
    "spectrum": "mz\tintensity\n10.0\t{}\n20.5\t0\n50.0\t{}\n",
    "other words": "Title\n\nwhere;how much\n10;{}\n20,5;0\n50;{}\n",
    "names with spaces": "m/z relative signal\n10 {}\n20 0\n50 {}\n",
    "no notes": "intensity,count,note\n10,{},\n20,0,\n50,{},\n",
    "two rows": "x,y\n10,{}\n50,{}\n",
    "unsorted": "bin,count\n20,0\n10,{}\n50,{}\n",
    "descending": "cm-1,signal\n60,0\n50,{}\n30,0\n20,0\n10,{}\n",
    "negative": "-20,{}\n0,0\n20,{}\n",
    "a series of pandas": ",count\n10,{}\n20,0\n50,{}\n",
    "a frame of pandas": ",mz,intensity\n0,10,{}\n1,20,0\n2,50,{}\n",
    "in the plane": "x,y,weight\n0,0,{}\n5,5,0\n24,32,{}\n",
}


@pytest.mark.parametrize("template", HEADED.values(), ids=HEADED)
def test_positions_are_read_when_asked_for_and_never_guessed(pair, output_of, error_of, template):
    command = pair(template)
    assert float(output_of(*command, "--positions")) == pytest.approx(40)
    message = error_of(*command)
    assert "a.csv, line" in message
    assert "--positions" in message
    assert "--no-positions" in message


def test_a_bare_table_stays_an_image_with_advice(pair, cli, output_of):
    command = pair("10,{}\n20,0\n50,{}\n")
    status, out, err = cli(*command)
    assert (status, float(out)) == (0, pytest.approx(2 / 81))
    assert all("--positions" in line and "--no-positions" in line for line in err.splitlines())
    assert len(err.splitlines()) == 2
    assert output_of(*command, "--no-positions") == out
    assert output_of(*pair(HEADED["bins"]), "--no-positions") == out
    assert output_of(*pair("10,{}\n50,{}\n"))


@pytest.mark.parametrize(
    "template", ["price,qty\n20,0\n10,{}\n50,{}\n", "10,12,20,25,50\n{},0,0,0,{}\n"]
)
def test_weaker_signs_of_positions_get_advice(pair, cli, output_of, template):
    status, out, err = cli(*pair(template))
    assert (status, out) == (0, output_of(*pair(template), "--no-positions"))
    assert err.count("pass --positions") == 2


@pytest.mark.parametrize(
    ("template", "option"),
    [("0\n{}0.0\n", "--samples"), ("0,1\n0.0,{}\n10.0,{}\n", "--positions")],
)
def test_unnamed_columns_of_pandas_get_advice(pair, cli, output_of, template, option):
    assert cli(*pair(template), option).err.count("pass --header") == 2
    assert output_of(*pair(template), option, "--header") == "10.0\n"


@pytest.mark.parametrize("template", ["x,n\n0,{}\n1,0\n2,{}\n", "0,{}\n1,0\n2,{}\n3,0\n4,0\n"])
def test_either_flag_settles_a_column_that_counts(pair, output_of, error_of, template):
    command = pair(template)
    assert "--positions" in error_of(*command)
    assert float(output_of(*command, "--positions")) == 2
    assert 0 < float(output_of(*command, "--no-positions")) < 1


def test_spectra_of_different_lengths_agree_with_scipy(output_of):
    spectra = [np.random.default_rng(n).random((n, 2)) * [900, 5] for n in (4, 9, 6)]
    np.savetxt("0.txt", spectra[0], header="mz intensity")
    np.savetxt("1.txt", spectra[1], delimiter=",")
    np.save("2.npy", spectra[2])
    facts = json.loads(output_of("distance", "0.txt", "1.txt", "2.npy", "--positions", "--json"))
    expected = [
        [wasserstein_distance(s[:, 0], t[:, 0], s[:, 1], t[:, 1]) for s in spectra] for t in spectra
    ]
    np.testing.assert_allclose(facts["distances"], expected, atol=1e-10)


@pytest.mark.parametrize("p", [1, 2, 2.5])
@pytest.mark.parametrize("dimensions", [1, 4])
def test_samples_agree_with_pot(output_of, dimensions, p):
    X, Y = (np.random.default_rng(n).normal(size=(n, dimensions)) for n in (7, 11))
    np.savetxt("x.csv", X, delimiter=",", header=",".join("stuv"[:dimensions]), comments="")
    np.save("y.npy", Y.squeeze())
    facts = json.loads(output_of("distance", "x.csv", "y.npy", "--samples", "--p", p, "--json"))
    assert facts["distance"] == pytest.approx(ot.emd2([], [], cdist(X, Y) ** p) ** (1 / p))
    assert (facts["p"], facts["points"], facts["verified"]) == (p, [7, 11], True)


def test_coordinates_follow_their_names(output_of):
    Path("a.csv").write_text("x,y\n1,9\n5,2\n")
    Path("b.csv").write_text("y,x\n9,4\n2,8\n")
    assert output_of("distance", "a.csv", "b.csv", "--samples") == "3.0\n"


@pytest.mark.parametrize("p", [1, 50, 400])
def test_a_row_of_samples_is_on_a_line(output_of, p):
    Path("a.txt").write_text("1 2 3\n")
    Path("b.txt").write_text("11\n12\n13\n")
    assert float(output_of("distance", "a.txt", "b.txt", "--samples", "--p", p)) == pytest.approx(
        10
    )


@pytest.mark.parametrize(
    ("content", "option", "message"),
    [
        ("1\n2\n", "--positions", "found 1 column"),
        ("10,20,50\n1,0,0\n", "--positions", "two rows"),
        ("count,bin\n1,10\n0,20\n", "--positions", "'count' would be a coordinate"),
        ("from,to,n\n0,10,1\n10,30,2\n", "--positions", "edges of bins"),
        ("x,n\n1,1\n5,-1\n", "--positions", "line 3: '-1' is not a mass"),
        ("x,n\n1,0\n5,0\n", "--positions", "no mass"),
        ("x,y\n1,1\n5,nan\n", "--samples", "line 3: 'nan' is not finite"),
        ("id,x\n1,0.5\n2,0.1\n3,0.7\n", "--samples", "--labels"),
        ("1\n2\n", "--samples", "1-D but good.csv in 2-D"),
        ("x,y,count\n1,1,\n5,2,\n", "--positions", "line 1: the column 'count' is empty"),
        ("y,z\n1,1\n5,2\n", "--samples", "column 'y' where good.csv has 'x'"),
    ],
)
def test_points_that_are_meant_otherwise_are_refused(error_of, content, option, message):
    Path("bad.csv").write_text(content)
    Path("good.csv").write_text("x,y\n1,1\n5,2\n")
    line = error_of("distance", "bad.csv", "good.csv", option)
    assert "bad.csv" in line
    assert message in line
