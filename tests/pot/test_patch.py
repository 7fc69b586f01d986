"""These run on the oldest POT that we support too, which lacks some of the solvers."""

import inspect
import os
import subprocess
import sys

import numpy as np
import ot
import ot.coot
import pytest
from numpy.testing import assert_allclose

import iio_ot
from iio_ot._jit.compile import Kernel
from tests.pot import random_clouds, random_problem

NAMES = "emd", "emd2", "emd2_lazy"

X, Y = random_clouds(20, 25)
A, B, M = random_problem(20, 25)
CX, CY = ot.dist(X), ot.dist(Y)
A_WITH_GAPS = np.r_[0, 0, A[2:] / A[2:].sum()]

SOLVERS = {
    "emd": lambda: ot.emd(A, B, M),
    "emd2": lambda: ot.lp.emd2(A, B, M, 1, 1000),
    "emd2_lazy": lambda: ot.emd2_lazy(X, Y)[0],
    "solve": lambda: ot.solve(M, A_WITH_GAPS, B).plan,
    "solve, potentials": lambda: np.concatenate(ot.solve(M, A, B).potentials),
    "solve_sample": lambda: ot.solve_sample(X, Y, A, B).value,
    "solve_sample, lazy": lambda: ot.solve_sample(X, Y, A, B, lazy=True).plan,
    "gromov": lambda: ot.gromov.gromov_wasserstein(CX, CY, A, B),
    "fused gromov": lambda: ot.gromov.fused_gromov_wasserstein2(M, CX, CY, A_WITH_GAPS, B),
    "partial gromov": lambda: ot.gromov.partial_gromov_wasserstein(CX, CY, A, B, m=0.6),
    "EMDTransport": lambda: ot.da.EMDTransport().fit(Xs=X, Xt=Y).transform(Xs=X),
    "partial": lambda: ot.partial.partial_wasserstein(A, B, M, m=0.6),
    "partial, lagrange": lambda: ot.partial.partial_wasserstein_lagrange(0.9 * A, 0.8 * B, M, 0.1),
    "older partial gromov": lambda: ot.partial.partial_gromov_wasserstein(CX, CY, A, B, m=0.6),
    "solve_gromov": lambda: ot.solve_gromov(CX, CY, M, A, B, alpha=0).value,
    "cg": lambda: ot.optim.cg(A, B, M, 1, lambda G: (G**2).sum() / 2, lambda G: G),
    "coot": lambda: ot.coot.co_optimal_transport(X, Y[:, ::-1] ** 2, A, None, B, nits_ot=500)[0],
    "barycenter": lambda: ot.lp.free_support_barycenter([X, Y], [A, B], X[:8] + 1),
    "factored": lambda: ot.factored_optimal_transport(X, Y, A, B, r=4, X0=Y[:4])[2],
    "weak": lambda: ot.weak_optimal_transport(X, Y, A, B, numItermax=10),
}
NEEDS = {
    "emd2_lazy": (ot, "emd2_lazy"),
    "solve_sample, lazy": (ot, "emd2_lazy"),
    "partial gromov": (ot.gromov, "partial_gromov_wasserstein"),
}


@pytest.fixture(autouse=True)
def _unpatch():
    yield
    iio_ot.unpatch_pot()


def bindings():
    return {
        (module_name, name): vars(module)[name]
        for module_name, module in list(sys.modules.items())
        if module_name.partition(".")[0] == "ot"
        for name in vars(module).keys() & NAMES
    }


@pytest.mark.filterwarnings("ignore:This function will be deprecated")
@pytest.mark.parametrize("name", SOLVERS)
def test_pots_solvers_run_on_our_engine_and_give_pots_results(name, monkeypatch):
    if name in NEEDS and not hasattr(*NEEDS[name]):
        pytest.skip(f"POT {ot.__version__} has no such solver")
    solves, call = [], Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda *args: solves.append(1) or call(*args))
    expected = SOLVERS[name]()
    assert not solves

    home = sys.modules[ot.emd.__module__]
    monkeypatch.delattr(home, "emd_c")
    for newer in ("emd_c_sparse", "emd_c_lazy"):
        monkeypatch.delattr(home, newer, raising=False)
    with iio_ot.patch_pot():
        assert_allclose(SOLVERS[name](), expected, rtol=1e-9, atol=1e-10)
    assert solves


@pytest.mark.filterwarnings("error")
def test_the_cap_of_50_that_pots_graph_layers_pass_is_enough():
    expected = ot.emd2(A, B, M)
    with iio_ot.patch_pot():
        assert ot.emd2(A, B, M, numItermax=50) == pytest.approx(expected, rel=1e-12)


def test_patching_is_complete_idempotent_and_reversible():
    before = bindings()
    assert len(before) > 10
    iio_ot.patch_pot()
    iio_ot.patch_pot()
    assert bindings() == {(module, name): getattr(iio_ot, name) for module, name in before}
    iio_ot.unpatch_pot()
    assert bindings() == before
    iio_ot.unpatch_pot()
    assert bindings() == before


def test_the_patch_adds_no_name_and_unpatching_restores_every_one():
    def everything():
        modules = [m for name, m in list(sys.modules.items()) if name.partition(".")[0] == "ot"]
        return {(m, name): id(x) for m in modules for name, x in vars(m).items() if callable(x)}

    before = everything()
    with iio_ot.patch_pot():
        assert everything().keys() == before.keys()
    assert everything() == before


@pytest.mark.parametrize("name", [name for name in NAMES if hasattr(ot, name)])
def test_our_functions_take_pots_arguments_in_pots_order(name):
    theirs, ours = (inspect.signature(getattr(module, name)).parameters for module in (ot, iio_ot))
    assert list(ours)[: len(theirs)] == list(theirs)


def test_a_block_leaves_pot_as_it_found_it():
    original = ot.emd
    with iio_ot.patch_pot():
        with iio_ot.patch_pot():
            pass
        assert ot.emd is iio_ot.emd
    assert ot.emd is original
    with pytest.raises(ValueError, match="same sum"), iio_ot.patch_pot():
        ot.emd(A, 2 * B, M)
    assert ot.emd is original


def test_someone_elses_replacement_is_left_alone(monkeypatch):
    monkeypatch.setattr(ot.da, "emd", print)
    with iio_ot.patch_pot():
        assert ot.da.emd is print
    assert ot.da.emd is print


def test_pot_and_its_modules_may_be_imported_after_the_patch():
    script = """
import importlib, sys, iio_ot
iio_ot.emd, iio_ot.patch_pot
assert not {"ot", "torch", "jax"} & set(sys.modules)
iio_ot.patch_pot()
del sys.modules["ot.factored"]
late = importlib.import_module("ot.factored")
assert late.emd is iio_ot.emd
iio_ot.unpatch_pot()
import ot
import ot.coot
assert late.emd is ot.emd is not iio_ot.emd
"""
    light = {"POT_BACKEND_DISABLE_PYTORCH": "1", "POT_BACKEND_DISABLE_JAX": "1"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | light, check=True)
