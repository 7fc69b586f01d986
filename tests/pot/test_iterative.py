"""Under the patch, POT's iterative solvers stop on identical inputs, where the loss is noise."""

import operator
import sys

import numpy as np
import ot
import ot.coot
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import iio_ot
from tests.pot import lp_cost

pytestmark = pytest.mark.filterwarnings("ignore:This function will be deprecated")

SIZE, CAP = 20, 200

# By name: the arguments for two clouds, their distances within, and those between; the options.
SOLVERS = {
    "gromov.partial_gromov_wasserstein": ("C D p p", {"m": 2 / 3, "numItermax": CAP}),
    "gromov.partial_gromov_wasserstein2": ("C D p p", {"m": 0.93, "numItermax": CAP}),
    "gromov.partial_fused_gromov_wasserstein": ("M C D p p", {"m": 2 / 3, "numItermax": CAP}),
    "partial.partial_gromov_wasserstein": ("C D p p", {"m": 2 / 3, "numItermax": CAP}),
    "gromov.gromov_wasserstein": ("C D p p", {"max_iter": CAP}),
    "gromov.fused_gromov_wasserstein": ("M C D p p", {"max_iter": CAP}),
    "coot.co_optimal_transport": ("C D", {}),
    "weak_optimal_transport": ("X Y", {"numItermax": CAP}),
    "lp.free_support_barycenter": ("clouds weights X", {}),
    "gromov.gromov_barycenters": ("size graphs", {"random_state": 0}),
}


def identical_inputs(seed, dtype=np.float64, scale=1.0):
    """Every third cloud is in the same order as its copy."""
    rng = np.random.default_rng(seed)
    X = scale * rng.random((SIZE, 2))
    Y = X[rng.permutation(SIZE)] if seed % 3 else X
    arrays = {
        "X": X,
        "Y": Y,
        "C": cdist(X, X),
        "D": cdist(Y, Y),
        "M": cdist(X, Y),
        "p": ot.unif(SIZE),
    }
    one = {name: array.astype(dtype) for name, array in arrays.items()}
    lists = {"clouds": "XY", "weights": "pp", "graphs": "CD"}
    return one | {name: [one[key] for key in keys] for name, keys in lists.items()} | {"size": SIZE}


def solver_named(name):
    try:
        return operator.attrgetter(name)(ot)
    except AttributeError:
        pytest.skip(f"POT {ot.__version__} has no such solver")


@pytest.fixture
def solves(monkeypatch):
    """Patches POT, and gets an item for each call of `emd` that its modules make."""
    calls, ours = [], iio_ot.emd
    with iio_ot.patch_pot(), monkeypatch.context() as inner:
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] == "ot" and vars(module).get("emd") is ours:
                inner.setattr(module, "emd", lambda *a, **k: calls.append(1) or ours(*a, **k))
        yield calls


@pytest.mark.parametrize(("dtype", "scale"), [("float64", 1), ("float32", 1), ("float64", 1e5)])
@pytest.mark.parametrize("name", SOLVERS)
def test_solvers_stop_early(name, dtype, scale, solves):
    solver, (keys, options) = solver_named(name), SOLVERS[name]
    for seed in range(3 if "barycenter" in name else 12):
        inputs = identical_inputs(seed, dtype, scale)
        solves.clear()
        solver(*(inputs[key] for key in keys.split()), **options)
        assert 0 < len(solves) <= (CAP // 2 if name == "gromov.gromov_barycenters" else 12), seed


@pytest.mark.parametrize("module", ["gromov", "partial"])
def test_a_far_point_does_not_drown_the_small_distances(module):
    """Beside an outlier at 1e9, all other costs are below 16 ulps of the largest."""
    solver = solver_named(f"{module}.partial_gromov_wasserstein")
    inputs = identical_inputs(1)
    X, Y = np.vstack([inputs["X"], [1e9, 0]]), inputs["Y"]
    right = np.vstack([inputs["M"] == 0, np.zeros(SIZE)]) / SIZE
    start = 0.9 * (0.8 * right + 0.2 * np.outer(right.sum(1), inputs["p"]))
    p = np.full(SIZE + 1, 1 / SIZE)
    with iio_ot.patch_pot():
        plan = solver(cdist(X, X), cdist(Y, Y), p, inputs["p"], m=0.9, G0=start)
    assert plan.sum() >= 0.9 - 1e-12
    assert plan[right == 0].sum() < 1e-12


def test_small_costs_count_beside_huge_ones():
    rng = np.random.default_rng(0)
    p, M = ot.unif(SIZE), -rng.random((SIZE, SIZE))
    M[rng.random(M.shape) < 0.3] = 1e30
    start = iio_ot.emd(p, p, (M > 0) * 1.0)
    with iio_ot.patch_pot():
        plan = ot.optim.cg(p, p, M, 0, np.sum, np.zeros_like, G0=start)
    assert_allclose(np.vdot(plan, M), lp_cost(p, p, np.where(M > 0, np.inf, M)), rtol=1e-9)
