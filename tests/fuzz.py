"""Random problems of every kind against the certificate: `python -m tests.fuzz COUNT [FIRST_SEED]`.

Small problems also go to the exact oracle. Each failing seed is printed, and fails the run.
"""

import sys
import traceback
import warnings

import numpy as np
from scipy.spatial.distance import cdist

import iio_ot
from tests import oracles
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

ORACLE_CELLS = 150
ORACLE_CELLS_IF_INFEASIBLE = 1500
LARGE_SHARE = 0.01


def check(seed):
    rng = np.random.default_rng(seed)
    longest = 900 if rng.random() < LARGE_SHARE else pick(rng, [4, 8, 12, 30, 120])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pick(rng, [_matrix] * 6 + [_drop_in, _blocks, _blocks, _grid, _points])(rng, longest)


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
    shapes = rng.integers(1, round((3 * longest) ** (1 / dimensions)) + 1, (2, dimensions))
    shapes[1] = pick(rng, shapes)
    m, n = shapes.prod(axis=1)
    A, B = (side.reshape(shape) for side, shape in zip(_weights(rng, m, n), shapes, strict=True))
    spacing = pick(
        rng, [1.0, 0.1, rng.random(dimensions) + 0.1, 10 ** rng.uniform(-5, 5, dimensions)]
    )
    metric = pick(rng, METRICS)
    solution = iio_ot.solve_grid(A, B, metric, spacing=spacing, **_options(rng, m, n))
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


def _check_solution(solution, M):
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
    if M.size <= ORACLE_CELLS:
        oracles.assert_cheapest_for_its_marginals(plan, M)


def main(count, first_seed=0):
    failures = 0
    for seed in range(first_seed, first_seed + count):
        try:
            check(seed)
        except Exception as error:
            failures += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(f"seed {seed}: {error!r} in {place.name}, line {place.lineno}", flush=True)
    print(f"{count} problems, {failures} failures")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
