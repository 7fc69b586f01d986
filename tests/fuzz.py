"""Random problems of every kind against the certificate: `python -m tests.fuzz COUNT [FIRST_SEED]`.

Every fourth seed goes to `check_distances`, and the others to `check`. Small problems also go to
the exact oracle. Each failing seed is printed, and fails the run.
"""

import contextlib
import sys
import traceback
import warnings
from unittest import mock

import numpy as np
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._costs.points import blocks as block_costs
from iio_ot._costs.points import products, spaces
from iio_ot._problem import neighbours, route
from tests import oracles
from tests.fuzz_settings import as_if_large
from tests.oracles_distances import on_a_torus, on_the_sphere
from tests.problems import (
    COSTS,
    METRICS,
    STARTS,
    WEIGHTS,
    blocks,
    cell_points,
    normalised,
    pick,
    stored_entries,
)
from tests.routes import forced, steps_without

ORACLE_CELLS = 150
ORACLE_CELLS_IF_INFEASIBLE = 1500
LARGE_SHARE = 0.01
POWERS = (1, 1, 1.5, 2, 3, 12, 50)


def check(seed):
    rng = np.random.default_rng(seed)
    longest = 900 if rng.random() < LARGE_SHARE else pick(rng, [4, 8, 12, 30, 120])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pick(rng, [_matrix] * 6 + [_drop_in, _blocks, _blocks, _grid, _points])(rng, longest)


def check_distances(seed):
    """Powers, periods, other metrics and partial terms. Small clouds go without a matrix too."""
    rng = np.random.default_rng(seed)
    longest = 600 if rng.random() < LARGE_SHARE else pick(rng, [4, 8, 12, 30, 120])
    cells = pick(rng, [0, spaces.MATRIX_CELLS_LOW])
    with (
        warnings.catch_warnings(),
        contextlib.nullcontext() if cells else mock.patch.object(route, "STEPS", steps_without()),
        mock.patch.multiple(spaces, MATRIX_CELLS_LOW=cells, MATRIX_CELLS_HIGH=cells),
        mock.patch.object(spaces, "FEW_POINTS", cells and spaces.FEW_POINTS),
        mock.patch.multiple(products, LEAST_WORK=cells, KEPT_CELLS=pick(rng, [0, 10**6])),
        mock.patch.multiple(block_costs, MATRIX_CELLS=cells, LOWEST_BAND=7, BLOCK_COORDINATES=400),
    ):
        warnings.simplefilter("error")
        kinds = [_line, _line, _torus, _torus, _curved_grid, _sphere, _function, _unmoved, _unmoved]
        kinds += [_batch, _collection, _lazy, _assignment, _columns] * bool(cells)
        pick(rng, kinds)(rng, longest)


def check_any(seed):
    (check_distances if seed % 4 == 3 else check)(seed)


def check_as_if_large(seed):
    with as_if_large(np.random.default_rng(seed)):
        check_any(seed)


def _matrix(rng, longest):
    m, n = _sizes(rng, longest)
    M = pick(rng, COSTS.values())(rng, m, n)
    a, b = _weights(rng, m, n)
    options = _options(rng, m, n)
    held = _held_somehow(rng, M)
    M = held.astype(float) if isinstance(held, np.ndarray) else M
    try:
        solution = iio_ot.solve(held, a, b, **options)
    except iio_ot.InfeasibleError:
        _check_infeasible(a, b, M, options["mass"])
    else:
        _check_solution(solution, M)
        if rng.random() < 0.2:  # the same pairs are allowed, at other costs
            M = M * (1 - pick(rng, [0, 1e-3, 0.5]) * rng.random((m, n)))
            _check_solution(iio_ot.solve(M, a, b, mass=options["mass"], start=solution), M)


def _drop_in(rng, longest):
    """Without a log, `emd` and `emd2` take shortcuts that `solve` does not."""
    m, n = _sizes(rng, longest)
    M = np.clip(pick(rng, COSTS.values())(rng, m, n), -1e280, 1e280)
    a, b = (normalised(side) for side in _weights(rng, m, n))
    a, b = (np.where(side > 1e-290, side, 0) for side in (a, b))
    plan = iio_ot.emd(a, b, M)
    oracles.assert_feasible(plan, a, b, 1e-11)
    assert abs(iio_ot.emd2(a, b, M) - (plan * M).sum()) <= 1e-12 * (plan * abs(M)).sum() + 1e-320
    if M.size <= ORACLE_CELLS:
        oracles.assert_cheapest_for_its_marginals(plan, M)


def _blocks(rng, longest):
    sizes = rng.integers(1, longest // 3 + 2, (rng.integers(2, 6), 2))
    barrier, dtype = pick(rng, [np.inf, 1e30, 1e300]), pick(rng, [float, float, np.float32])
    a, b, M, _ = blocks(rng, sizes, barrier, pick(rng, WEIGHTS), dtype)
    within = barrier > M
    M[within] = pick(rng, [M, M - 5, 1.0 + (M < 0.5), 1e-100 * M])[within]
    if rng.random() < 0.2:
        M[~within & (rng.random(M.shape) < 0.5)] = np.inf
    options = _options(rng, *M.shape) | {"mass": pick(rng, ["check", "normalize", "partial"])}
    solution = iio_ot.solve(stored_entries(M) if rng.random() < 0.3 else M, a, b, **options)
    _check_solution(solution, M)
    if solution.status == "optimal":
        assert not solution.plan[~within].any(), "mass crossed between blocks"


def _grid(rng, longest):
    dimensions = rng.integers(1, 4)
    shapes = rng.integers(
        1,
        round((pick(rng, [3, 3, 12]) * min(longest, 200)) ** (1 / dimensions)) + 1,
        (2, dimensions),
    )
    shapes[1] = pick(rng, shapes)
    m, n = shapes.prod(axis=1)
    A, B = (side.reshape(shape) for side, shape in zip(_weights(rng, m, n), shapes, strict=True))
    spacing = pick(
        rng, [1.0, 0.1, rng.random(dimensions) + 0.1, 10 ** rng.uniform(-5, 5, dimensions)]
    )
    metric = pick(rng, METRICS)
    options = _options(rng, m, n)
    solution = iio_ot.solve_grid(A, B, metric, spacing=spacing, channel_axis=None, **options)
    _check_solution(solution, cdist(*(cell_points(shape, spacing) for shape in shapes), metric))


def _points(rng, longest):
    m, n = _sizes(rng, longest) + (320 if rng.random() < 0.1 else 0)  # too many for a matrix
    dimensions = pick(rng, [1, 2, 3, 5, 20])
    x, y = (rng.normal(size=(size, dimensions)) for size in (m, n))
    if rng.random() < 0.3:
        x, y = x.round(), y.round()
    if rng.random() < 0.2:
        y[: min(m, n)] = x[: min(m, n)] + pick(rng, [0, 1e-9]) * y[: min(m, n)]
    if rng.random() < 0.2:
        x[0] = y[0] = 10.0 ** rng.integers(3, 12)
    offset, scale = pick(rng, [0, 0, 1e8]), pick(rng, [1, 1, 1e-60, 1e60])
    x, y, metric = (x + offset) * scale, (y + offset) * scale, pick(rng, METRICS)
    solution = iio_ot.solve_sample(x, y, *_weights(rng, m, n), metric, **_options(rng, m, n))
    _check_solution(solution, cdist(x, y, metric))


def _line(rng, longest):
    """The plan, and the two calls that give its cost without it."""
    m, n = _sizes(rng, longest)
    x, y = (z[:, 0] for z in _clouds(rng, m, n, 1))
    if on_bins := rng.random() < 0.3:
        x, y = np.arange(m), np.arange(n)
    (a, b), p = _weights(rng, m, n), pick(rng, POWERS)
    solution = iio_ot.solve_sample(x, y, a, b, "euclidean", power=p, mass="normalize")
    _check_solution(solution, on_a_torus(x, y, "euclidean") ** p)
    root = iio_ot.wasserstein(a, b, p) if on_bins else iio_ot.wasserstein_distance(x, y, a, b, p=p)
    # Each is optimal for weights within rounding of the true ones.
    rounding = 2.0**-49 * (abs(solution.potentials[0]).max() + abs(solution.potentials[1]).max())
    assert abs(root**p - solution.value) <= 1e-11 * solution.value + rounding + 1e-300


def _torus(rng, longest):
    m, n = _sizes(rng, longest)
    dimensions = pick(rng, [1, 1, 2, 2, 3, 20])
    x, y = _clouds(rng, m, n, dimensions)
    period = pick(rng, [None, 1, 4.0, [pick(rng, [None, 0.75, 3]) for _ in range(dimensions)]])
    metric, power = pick(rng, METRICS), pick(rng, POWERS[:-1])
    a, b = _weights(rng, m, n)
    options = _with_terms(rng, _options(rng, m, n), a, b, 1.0)
    solution = iio_ot.solve_sample(x, y, a, b, metric, power=power, period=period, **options)
    _check_costs(solution, on_a_torus(x, y, metric, period) ** power, options)


def _curved_grid(rng, longest):
    dimensions = rng.integers(1, 4)
    shape = rng.integers(1, round((3 * longest) ** (1 / dimensions)) + 1, dimensions)
    A, B = (side.reshape(shape) for side in _weights(rng, shape.prod(), shape.prod()))
    spacing = pick(rng, [1.0, 0.125, rng.integers(1, 4, dimensions)])
    period = pick(rng, [None, shape * spacing, 5.0])
    metric, power = pick(rng, METRICS), pick(rng, POWERS)
    options = _with_terms(rng, _options(rng, A.size, B.size), A, B, 1.0)
    warnings.filterwarnings("ignore", "period is")
    solution = iio_ot.solve_grid(
        A, B, metric, spacing=spacing, power=power, period=period, channel_axis=None, **options
    )
    cells = cell_points(shape, spacing)
    _check_costs(solution, on_a_torus(cells, cells, metric, period) ** power, options)


def _sphere(rng, longest):
    m, n = _sizes(rng, longest)
    size, centre = pick(rng, [1e-7, 1e-2, 1, 3]), pick(rng, [[0, 0], [0.8, np.pi], [1.57, -2]])
    x, y = (rng.normal(size=(k, 2)) * size + centre for k in (m, n))
    for points in x, y:
        points[:, 0] = points[:, 0].clip(-np.pi / 2, np.pi / 2)
    if rng.random() < 0.2:
        y = y * [-1, 1] + [0, np.pi]
    (a, b), power, options = _weights(rng, m, n), pick(rng, POWERS[:-1]), _options(rng, m, n)
    warnings.filterwarnings("ignore", ".* has a longitude")
    solution = iio_ot.solve_sample(x, y, a, b, "haversine", power=power, **options)
    _check_costs(solution, on_the_sphere(x, y) ** power, options)


def _function(rng, longest):
    """Any matrix at all, looked up by a function of the points' numbers."""
    m, n = _sizes(rng, longest)
    M, (a, b), options = (
        pick(rng, COSTS.values())(rng, m, n),
        _weights(rng, m, n),
        _options(rng, m, n),
    )

    def look_up(x, y):
        return M[x.astype(int), y.astype(int).T]

    try:
        solution = iio_ot.solve_sample(np.arange(m), np.arange(n), a, b, look_up, **options)
    except iio_ot.InfeasibleError:
        _check_infeasible(a, b, M, options["mass"])
    else:
        _check_solution(solution, M)


def _unmoved(rng, longest):
    m, n = _sizes(rng, longest)
    M, (a, b) = pick(rng, COSTS.values())(rng, m, n), _weights(rng, m, n)
    M = np.where(np.isinf(M), M, M.clip(-1e200, 1e200))
    usual = np.median(abs(M[np.inf > M])) if (np.inf > M).any() else 1.0
    options = _with_terms(rng, _options(rng, m, n) | {"mass": "partial"}, a, b, usual)
    try:
        solution = iio_ot.solve(
            pick(rng, [M, np.asfortranarray(M), stored_entries(M)]), a, b, **options
        )
    except iio_ot.InfeasibleError:
        assert "penalty" not in options
        if M.size <= ORACLE_CELLS_IF_INFEASIBLE:
            most = oracles.exact_transport(a, b, np.where(np.isinf(M), M, 0.0)).moved
            assert most < options.get("moved", min(a.sum(), b.sum())) * (1 + 1e-15), "a plan exists"
    else:
        _check_solution(solution, M, "penalty" in options)


def _batch(rng, longest):
    """Each member is held to the same checks as a solve of its own."""
    sizes = [_sizes(rng, longest) for _ in range(3)]
    clouds = [_clouds(rng, m, n, 2) for m, n in sizes]
    (a, b), metric = zip(*(_weights(rng, m, n) for m, n in sizes), strict=True), pick(rng, METRICS)
    lightest = min(zip(a, b, strict=True), key=lambda pair: min(pair[0].sum(), pair[1].sum()))
    options = _with_terms(rng, {"mass": pick(rng, ["normalize", "partial"])}, *lightest, 1.0)
    if rng.random() < 0.5:
        power = pick(rng, POWERS[:-1])
        costs = [cdist(x, y, metric) ** power for x, y in clouds]
        x, y = map(list, zip(*clouds, strict=True))
        batch = iio_ot.solve_sample_batch(x, y, list(a), list(b), metric, power=power, **options)
    else:
        costs = [pick(rng, COSTS.values())(rng, m, n).clip(-1e200, 1e200) for m, n in sizes]
        batch = iio_ot.solve_batch(costs, list(a), list(b), **options)
    for k, M in enumerate(costs):
        _check_solution(batch[k], M, "penalty" in options)


def _collection(rng, longest):
    """`pairwise` against single calls, and `nearest` against that."""
    bins, count, p = min(longest, 30) + 1, rng.integers(3, 25), pick(rng, POWERS[:-1])
    points, metric = _clouds(rng, bins, 1, pick(rng, [1, 2, 20]))[0], pick(rng, METRICS)
    histograms = np.array([pick(rng, WEIGHTS.values())(rng, bins) for _ in range(count)], float)
    histograms[-1] = histograms[1]
    ground = pick(rng, [{"points": points, "metric": metric}, {"M": cdist(points, points, metric)}])
    matrix = iio_ot.pairwise(histograms, p=p, **ground)
    alone = iio_ot.wasserstein_distance(points, points, *histograms[:2], p=p, metric=metric)
    rounding = 2.0**-48 * cdist(points, points, metric).max() ** p
    assert abs(matrix[0, 1] ** p - alone**p) <= 1e-10 * alone**p + rounding
    np.fill_diagonal(matrix, np.inf)
    with (
        mock.patch.object(neighbours, "FIRST_CREDIT", 1e6),
        mock.patch.object(neighbours, "FIRST_CREDIT", 1e6),
    ):
        _, indices = iio_ot.nearest(histograms, k=2, p=p, **ground)
    assert np.array_equal(indices, matrix.argsort(kind="stable")[:, :2])


def _lazy(rng, longest):
    m, n = _sizes(rng, longest)
    (x, y), metric = _clouds(rng, m, n, pick(rng, [1, 2, 20])), pick(rng, METRICS[:3])
    a, b = (normalised(side) for side in _weights(rng, m, n))
    found = iio_ot.emd2_lazy(x, y, a, b, metric, return_matrix=False)
    M = cdist(x, y, metric)
    assert abs(found - iio_ot.emd2(a, b, M)) <= 1e-10 * found + 2.0**-48 * M.max()


def _assignment(rng, longest):
    m, n = _sizes(rng, longest)
    M = pick(rng, COSTS.values())(rng, m, n)
    M = np.where(np.isinf(M), M, M.clip(-1e200, 1e200))
    try:
        pairs = iio_ot.linear_sum_assignment(
            pick(rng, [M, np.asfortranarray(M), stored_entries(M)])
        )
    except iio_ot.InfeasibleError:
        _check_infeasible(np.ones(m), np.ones(n), M, "partial")
        return
    assert len(set(pairs[0])) == len(set(pairs[1])) == min(m, n)
    with forced("driver"):
        plan = iio_ot.solve(M, np.ones(m), np.ones(n), mass="partial").plan
    assert abs(M[pairs].sum() - M[plan > 0].sum()) <= 1e-10 * abs(M[pairs]).sum()


def _columns(rng, longest):
    (m, n), p = _sizes(rng, longest), pick(rng, POWERS)
    x, y = _clouds(rng, m, n, 3)
    weights = pick(rng, [(None, None), _weights(rng, m, n)])
    found = iio_ot.wasserstein_distance(x, y, *weights, p=p, axis=0)
    alone = [
        iio_ot.wasserstein_distance(*pair, *weights, p=p) for pair in zip(x.T, y.T, strict=True)
    ]
    np.testing.assert_allclose(found, alone, rtol=1e-11)


def _clouds(rng, m, n, dimensions):
    x, y = (rng.normal(size=(size, dimensions)) for size in (m, n))
    if rng.random() < 0.3:
        x, y = (2 * x).round() / 2, (2 * y).round() / 2
    if rng.random() < 0.2:
        y[: min(m, n)] = x[: min(m, n)] + pick(rng, [0, 1e-4]) * y[: min(m, n)]
    if rng.random() < 0.2:
        x[0] = y[0] = 10.0 ** rng.integers(2, 5)
    return x, y


def _with_terms(rng, options, a, b, usual_cost):
    if options["mass"] != "partial":
        return options
    most = min(a.sum(), b.sum())
    moved = pick(rng, [0, 1e-20 * most, most * rng.random(), np.floor(most / 2), most])
    penalty = usual_cost * pick(rng, [0, 1e-9, rng.random(), 0.5, 10, 1e12])
    return options | pick(rng, [{}, *[{"moved": moved}, {"penalty": penalty}] * 3])


def _check_costs(solution, M, options):
    """Also that the costs that were solved for are those of `M`."""
    _check_solution(solution, M, "penalty" in options)
    plan = solution.plan
    if "penalty" not in options:
        assert abs(solution.value - (plan * M).sum()) <= 1e-12 * solution.value + 1e-300
    if solution.status == "optimal":
        u, v = solution.potentials
        allowed = 1e-11 * (abs(u).max() + abs(v).max() + M) + 1e-300
        assert (u[:, None] + v - M <= allowed).all()


def _sizes(rng, longest):
    sizes = rng.integers(1, longest + 1, 2)
    return sizes[[0, 0]] if rng.random() < 0.3 else sizes


def _weights(rng, m, n):
    kind = pick(rng, WEIGHTS.values())
    a, b = kind(rng, m), pick(rng, [kind, kind, pick(rng, WEIGHTS.values())])(rng, n)
    if m == n and rng.random() < 0.5:
        b = pick(rng, [a, rng.permutation(a), a * (1 + 1e-12 * rng.random(n))])
    scale = pick(rng, [1, 1, 1, 1e-170, 1e100])
    return a * scale, b * scale


def _options(rng, m, n):
    options = {"mass": pick(rng, ["normalize", "rescale", "partial"])}
    options["start"] = pick(rng, ["auto", *STARTS])
    if rng.random() < 0.1:
        scale = pick(rng, [1, 1e20, 1e200])
        options["potentials_init"] = rng.normal(size=m) * scale, rng.normal(size=n) * scale
    if rng.random() < 0.1:
        options |= pick(rng, [{"max_rounds": rng.integers(5)}, {"time_limit": 0}])
    return options


def _held_somehow(rng, M):
    with np.errstate(all="ignore"):
        singles = np.maximum(M, -1e38).astype(np.float32)
    return pick(rng, [M, M, M, np.asfortranarray(M), singles, stored_entries(M)])


def _check_infeasible(a, b, M, mass):
    assert np.isinf(M).any()
    if M.size > ORACLE_CELLS_IF_INFEASIBLE:
        return
    allowed = np.where(np.isinf(M), np.inf, 0.0)
    if mass == "partial":
        lighter = min(sum(oracles.fractions(a)), sum(oracles.fractions(b)))
        assert oracles.exact_transport(a, b, allowed).moved < lighter, "a plan exists"
    else:
        assert oracles.exact_optimum(a, b, allowed) is None, "a plan exists"


def _check_solution(solution, M, penalised=False):
    certificate, plan = solution.verify(), solution.plan
    assert not plan[np.isinf(M)].any(), "a forbidden pair carries mass"
    assert not np.isnan(solution.value)
    if solution.status != "optimal":
        assert certificate.marginal_error < 1e-4, certificate
        return
    # Potentials that no double can hold prove nothing, which leaves the oracle.
    # Nor can subnormal flows, with their few digits, be proved where they make up the cost.
    if np.abs(M[(plan > 0) & (plan < 2.3e-308)]).max(initial=0) > 1e300:
        assert certificate.marginal_error < 1e-11, certificate
    elif np.isfinite(np.concatenate(solution.potentials)).all():
        assert certificate, certificate
    else:
        assert np.abs(M[plan > 0]).max() > 1e300, "the potentials overflowed"
    if M.size <= ORACLE_CELLS and not penalised:  # beside a penalty, the plan's cost may not show
        oracles.assert_cheapest_for_its_marginals(plan, M)


def main(count, first_seed=0):
    return run_seeds(_check_in_turn, count, first_seed)


def _check_in_turn(seed):
    (check_as_if_large if seed % 5 == 4 else check_any)(seed)


def run_seeds(check_seed, count, first_seed):
    failures = 0
    for seed in range(first_seed, first_seed + count):
        try:
            check_seed(seed)
        except Exception as error:
            failures += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}: {error!r} in {place.name}, line {place.lineno}", flush=True)
    print(f"{count} problems, {failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
