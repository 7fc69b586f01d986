import json
import os
from pathlib import Path

import pytest
from scipy.sparse import load_npz


def test_cost_details_and_plan(output_of):
    Path("instance.txt").write_text("2 3 0\n5 5\n3 3 4\n1 2 9\n9 4 1\n")
    assert output_of("solve", "instance.txt") == "15\n"
    facts = json.loads(output_of("solve", "instance.txt", "--json", "--plan", "plan.npz"))
    assert (facts["cost"], facts["shape"], facts["verified"]) == (15, [2, 3], True)
    assert load_npz("plan.npz").toarray().tolist() == [[3, 2, 0], [0, 1, 4]]


def test_unequal_totals_name_the_option(output_of, error_of):
    Path("instance.txt").write_text("1 2\n4\n1 1\n1 3\n")
    assert "--mass" in error_of("solve", "instance.txt")
    assert output_of("solve", "instance.txt", "--mass", "rescale") == "8\n"


def test_an_infeasible_instance_is_an_error(error_of):
    Path("instance.txt").write_text("1 2\n2\n1 1\n1 inf\n")
    assert "instance.txt" in error_of("solve", "instance.txt")


@pytest.mark.skipif("IIO_OT_DATA" not in os.environ, reason="IIO_OT_DATA is not set")
@pytest.mark.parametrize(
    ("name", "optimum"),
    [("mnist_0", 30579383), ("CircleSquare_100_100", 903047), ("cifar_0", 61314)],
)
def test_real_instances(output_of, name, optimum):
    path = Path(os.environ["IIO_OT_DATA"]) / "instances" / f"{name}.txt"
    assert output_of("solve", path) == f"{optimum}\n"
