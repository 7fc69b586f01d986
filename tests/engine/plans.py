"""Small problems for the engine, and its trees read back as dense plans."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from iio_ot._engine.masses import to_masses
from iio_ot._engine.records import ARC, ENTRY, make_arcs
from iio_ot._engine.tree import list_arcs
from iio_ot._engine.working_set import WorkingSet
from iio_ot._starts.greedy import northwest_tree


def masses_of(a, b):
    masses = np.empty(len(a) + len(b), np.int64)
    to_masses(np.concatenate([a, b], dtype=float), len(a), float(sum(a)), masses)
    return masses


def random_problem(seed, degenerate=False, sides=(8, 20)):
    """Masses and whole costs. A degenerate one has equal weights and three distinct costs."""
    rng = np.random.default_rng(seed)
    m, n = rng.integers(*sides, 2)
    if degenerate:
        return masses_of(np.full(m, n), np.full(n, m)), rng.integers(0, 3, (m, n)).astype(float)
    a, b = rng.dirichlet(np.ones(m)), rng.dirichlet(np.ones(n))
    return masses_of(a, b), rng.integers(0, 100, (m, n)).astype(float)


def all_arcs(M):
    rows, columns = np.indices(M.shape).reshape(2, -1)
    return make_arcs(rows, columns, M.ravel())


def working_set(M):
    return WorkingSet(all_arcs(M), np.arange(0, M.size + 1, M.shape[1], dtype=np.uint32))


def priced(tree, M):
    arcs = np.empty(len(tree), ARC)
    list_arcs(tree, len(M), arcs)
    tree["cost"] = M[arcs["row"], arcs["column"]]
    return tree


def northwest(masses, M):
    tree = np.empty(len(masses), ENTRY)
    northwest_tree(masses, len(M), np.arange(len(masses)), tree)
    return priced(tree, M)


def plan_of(tree, shape, extra=()):
    """The flows of the tree, and of `extra` candidates, as exact Python integers."""
    plan = np.zeros(shape, object)
    ends = [(x, entry["parent"], entry["flow"]) for x, entry in enumerate(tree)]
    ends += [(arc["source"], arc["sink"], arc["flow"]) for arc in extra]
    for one, other, flow in ends:
        if one != other:
            source, sink = sorted([tree[one]["node"], tree[other]["node"]])
            plan[source, sink - shape[0]] += int(flow)
    return plan


def cost_of(plan, M):
    return (plan * M.astype(int).astype(object)).sum()


def assert_feasible(plan, masses):
    assert plan.min() >= 0
    assert [*plan.sum(axis=1), *plan.sum(axis=0)] == masses.tolist()


def assert_spanning_tree(tree, shape):
    """Flow on exactly m + n - 1 connected arcs, and every subtree size right."""
    m, n = shape
    used = plan_of(tree, shape) > 0
    graph = np.block([[np.zeros((m, m)), used], [np.zeros((n, m + n))]])
    assert used.sum() == m + n - 1
    assert connected_components(graph, directed=False)[0] == 1
    children = tree[tree["parent"] != np.arange(m + n)]
    assert (np.bincount(children["parent"], children["size"], m + n) + 1 == tree["size"]).all()
