"""pandas objects are read by their labels, or refused."""

import re

import numpy as np
import pytest

import iio_ot
from tests.oracles import linear_program

pandas = pytest.importorskip("pandas")
Series, DataFrame = pandas.Series, pandas.DataFrame

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(0)
M = DataFrame(rng.random((4, 4)), list("wxyz"), list("wxyz"))
a, b = Series([1, 2, 3, 4], M.index) / 10, Series([5, 1, 0, 4], M.index) / 10
X, Y = (DataFrame(rng.random((4, 2)), M.index, ["east", "north"]) for _ in range(2))
SHUFFLE, REVERSE = list("ywzx"), list("zyxw")

WITH_COSTS = {
    "emd": lambda a, b, M: (iio_ot.emd(a, b, M) * M.to_numpy()).sum(),
    "emd2": iio_ot.emd2,
    "emd2 of columns": lambda a, b, M: iio_ot.emd2(a, b.to_frame(), M)[0],
    "solve": lambda a, b, M: iio_ot.solve(M, a, b).value,
    "batch of frames": lambda a, b, M: iio_ot.solve_batch(M, DataFrame([a]), b).value[0],
    "batch of lists": lambda a, b, M: iio_ot.solve_batch([M], [a], [b]).value[0],
    "batch with one M": lambda a, b, M: iio_ot.solve_batch(M, [a, a], [b, b]).value[0],
    "pairwise of lists": lambda a, b, M: iio_ot.pairwise([a, b], M=M)[0, 1],
    "pairwise of a column": lambda a, b, M: iio_ot.pairwise(Series([a, b], ["p", "q"]), M=M)[0, 1],
    "pairwise of frames": lambda a, b, M: iio_ot.pairwise(DataFrame([a]), DataFrame([b]), M=M)[
        0, 0
    ],
}
WITH_POINTS = {
    "solve_sample": lambda X, Y, a, b: iio_ot.solve_sample(X, Y, a, b, "euclidean").value,
    "emd2_lazy": lambda X, Y, a, b: iio_ot.emd2_lazy(X, Y, a, b, "euclidean")[0],
    "wasserstein_distance": lambda *arguments: iio_ot.wasserstein_distance(*arguments),
    "batch": lambda X, Y, a, b: iio_ot.solve_sample_batch([X], [Y], [a], [b], "euclidean").value[0],
    "pairwise": lambda X, Y, a, b: iio_ot.pairwise_sample([X, Y], weights=[a, b])[0, 1],
}


def distances(X, Y):
    return np.linalg.norm(X.to_numpy()[:, None] - Y.to_numpy(), axis=2)


def optimum(costs):
    return pytest.approx(linear_program(a.to_numpy(), b.to_numpy(), np.asarray(costs)))


@pytest.mark.parametrize("call", WITH_COSTS.values(), ids=WITH_COSTS)
def test_weights_follow_the_labels_of_the_costs(call):
    assert call(a[SHUFFLE], b[REVERSE], M) == optimum(M)
    assert call(a, b, M.loc[REVERSE, SHUFFLE]) == optimum(M)
    with pytest.raises(ValueError, match=r"labels of .* differ.*'q'.*reindex"):
        call(a.rename({"x": "q"}), b, M)


@pytest.mark.parametrize("call", WITH_POINTS.values(), ids=WITH_POINTS)
def test_weights_and_coordinates_follow_the_labels_of_the_points(call):
    expected = optimum(distances(X, Y))
    assert call(X, Y[["north", "east"]], a[SHUFFLE], b[REVERSE]) == expected
    assert call(X, Y.set_axis(["x1", "y1"], axis=1), a, b) == expected
    with pytest.raises(ValueError, match="labels of"):
        call(X, Y.set_axis(["north", "up"], axis=1), a, b)
    with pytest.raises(ValueError, match="labels of"):
        call(X, Y, a.rename({"x": "q"}), b)


def test_words_follow_the_labels_of_their_embeddings():
    documents = DataFrame([a, b])[SHUFFLE]
    assert iio_ot.pairwise(documents, points=X)[0, 1] == optimum(distances(X, X))


def test_the_call_in_the_error_works():
    with pytest.raises(ValueError, match="lacks 'y'") as caught:
        iio_ot.emd2(a, b.drop("y"), M)
    remedy = re.search(r"b\.reindex\(.*?\)", str(caught.value))[0]
    assert iio_ot.emd2(a, eval(remedy, {"b": b.drop("y"), "M": M}), M) == optimum(M)


def test_repeated_labels_must_be_in_one_order():
    twice = list("xxyy")
    costs = M.set_axis(twice)
    assert iio_ot.emd2(a.set_axis(twice), b, costs) == optimum(M)
    with pytest.raises(ValueError, match="repeated"):
        iio_ot.emd2(a.set_axis(twice[::-1]), b, costs)


def test_labels_with_nothing_to_follow_go_by_position():
    assert iio_ot.emd2(a, b, M.to_numpy()) == optimum(M)
    assert iio_ot.emd2(a.reset_index(drop=True), b.to_numpy(), M) == optimum(M)
    with pytest.warns(UserWarning, match="different orders"):
        assert iio_ot.emd2(a, b.set_axis(SHUFFLE), M.to_numpy()) == optimum(M)
    with pytest.warns(UserWarning, match="out of order"):
        assert iio_ot.emd2(a.set_axis([2, 0, 3, 1]), b, DataFrame(M.to_numpy())) == optimum(M)


def test_counts_of_values_are_no_grid():
    A, B = Series([1, 1, 1, 5]).value_counts(), Series([5, 5, 5, 1]).value_counts()
    with pytest.raises(ValueError, match="indexes of A and B differ") as caught:
        iio_ot.wasserstein(A, B)
    remedy = re.search(r"wasserstein_distance\(.*?\)", str(caught.value))[0]
    assert eval(f"iio_ot.{remedy}", {"iio_ot": iio_ot, "A": A, "B": B}) == 2


@pytest.mark.parametrize(
    "call",
    [
        lambda: iio_ot.wasserstein(a, b[SHUFFLE]),
        lambda: iio_ot.wasserstein(Series([3, 1]), Series([3, 1], [1, 0])),
        lambda: iio_ot.solve_grid(M, M[SHUFFLE]),
        lambda: iio_ot.pairwise([a, b, b[SHUFFLE]]),
        lambda: iio_ot.pairwise([a, b[SHUFFLE]], M=M.to_numpy()),
        lambda: iio_ot.pairwise(M, M[SHUFFLE]),
    ],
)
def test_cells_with_different_labels_are_refused(call):
    with pytest.raises(ValueError, match=r"indexes of .* differ"):
        call()


def test_equal_and_default_indexes_are_a_grid():
    expected = pytest.approx(np.abs(np.cumsum(a - b)).sum())
    assert iio_ot.wasserstein(a, b) == expected
    assert iio_ot.wasserstein(a, Series(b.to_numpy())) == expected
    assert iio_ot.wasserstein(Series([1, 0]), Series([0, 0, 0, 1])) == 3


@pytest.mark.parametrize(
    "hold", [tuple, lambda pair: DataFrame(dict(zip("xn", pair, strict=True)))]
)
def test_positions_with_weights_stay_an_image_and_warn(hold):
    A, B = (hold(np.unique(x, return_counts=True)) for x in ([1, 1, 2, 5], [1, 2, 5, 5]))
    with pytest.warns(UserWarning, match="positions and their weights.*wasserstein_distance"):
        assert iio_ot.wasserstein(A, B) == iio_ot.wasserstein(np.array(A), np.array(B))
