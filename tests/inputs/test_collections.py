"""`pairwise` takes what the other calls take."""

import joblib
import numpy as np
import pytest
from scipy import sparse

import iio_ot
from iio_ot._parallel.workers import Workers
from tests.routes import spy

pytestmark = pytest.mark.filterwarnings("ignore:the matrix subclass")

H = np.array([[2.0, 0, 0, 0], [0, 0, 1, 1], [0, 4, 0, 0]])
POINTS = np.arange(4.0)[:, None]
M = np.abs(POINTS - POINTS.T)
EXPECTED = [[0, 2.5, 1], [2.5, 0, 1.5], [1, 1.5, 0]]
GEOMETRIES = pytest.mark.parametrize(
    "geometry", [{}, {"M": M}, {"points": POINTS}], ids=["grid", "matrix", "points"]
)

HOLDERS = {
    "csr_matrix": sparse.csr_matrix,
    "coo_array": sparse.coo_array,
    "sparse rows": lambda array: list(sparse.csr_matrix(array)),
    "matrix": np.matrix,
    "generator": lambda array: (row for row in array.tolist()),
}


@GEOMETRIES
@pytest.mark.parametrize("hold", HOLDERS.values(), ids=HOLDERS)
def test_any_holder_of_rows(hold, geometry):
    np.testing.assert_allclose(iio_ot.pairwise(hold(H), **geometry), EXPECTED)
    np.testing.assert_allclose(iio_ot.pairwise(hold(H), H, **geometry), EXPECTED)


def test_the_square_of_a_matrix_is_taken_cell_by_cell():
    assert iio_ot.pairwise(H, M=np.matrix(M), p=2)[0, 1] == pytest.approx(6.5**0.5)


@pytest.mark.parametrize("hold", [sparse.csr_matrix, sparse.csr_array, np.matrix])
def test_a_row_of_a_matrix_is_weights(hold):
    rows = hold(H[:2])
    assert iio_ot.solve(M, rows[[0]], rows[[1]]).value == iio_ot.emd2(rows[[0]], rows[[1]], M) == 5
    assert iio_ot.wasserstein(rows[[0]], rows[[1]]) == 2.5


@GEOMETRIES
@pytest.mark.parametrize("dtype", ["float64", "float16", "bfloat16"])
def test_tensors_that_need_gradients(dtype, geometry):
    torch = pytest.importorskip("torch")

    def tensor(array):
        return torch.tensor(array, dtype=getattr(torch, dtype), requires_grad=True)

    geometry = {name: tensor(array) for name, array in geometry.items()}
    np.testing.assert_allclose(iio_ot.pairwise(tensor(H), **geometry), EXPECTED)
    np.testing.assert_allclose(iio_ot.pairwise(list(tensor(H)), H, **geometry), EXPECTED)


def test_joblibs_configuration_sets_the_number_of_threads(monkeypatch):
    counts = spy(monkeypatch, Workers, "count")
    with joblib.parallel_config(n_jobs=4):
        iio_ot.pairwise(np.random.default_rng(0).random((4, 40, 40)))
    assert set(counts) == {4}


def test_a_capped_plan_is_not_called_dearer_than_it_is():
    rng = np.random.default_rng(0)
    a, b, costs = rng.random(150), rng.random(150), rng.random((150, 150))
    with pytest.warns(UserWarning, match="not proved cheapest"):
        iio_ot.emd(a / a.sum(), b / b.sum(), costs, numItermax=1)
