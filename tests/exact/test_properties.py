"""Hypothesis against the exact oracle, and what must not change the answer."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import iio_ot
from tests import fuzz, fuzz_middling, oracles
from tests.problems import STARTS, stored_entries

TIES = st.integers(-2, 3).map(float)
SCALES = st.builds(math.ldexp, st.floats(-1, 1, width=32), st.integers(-70, 70))
COSTS = [TIES, SCALES, TIES | st.sampled_from([1e16, 1e290]), TIES | SCALES | st.just(math.inf)]
COUNTS = [st.integers(0, 3), st.integers(0, 2**40)]

starts = st.sampled_from(STARTS)


@st.composite
def problems(draw, costs=COSTS):
    """The marginals of a matrix of counts, so that the totals are exactly equal."""
    shape = draw(st.tuples(st.integers(1, 7), st.integers(1, 7)))
    counts = draw(arrays(int, shape, elements=draw(st.sampled_from(COUNTS))))
    counts[0, 0] += not counts.any()
    M = draw(arrays(float, shape, elements=draw(st.sampled_from(costs)), fill=st.nothing()))
    return counts.sum(axis=1), counts.sum(axis=0), M


def assert_optimal(exact, M, a, b, **options):
    if exact is None:
        with pytest.raises(iio_ot.InfeasibleError):
            iio_ot.solve(M, a, b, **options)
    else:
        solution = iio_ot.solve(M, a, b, **options)
        assert oracles.is_close(solution.value, exact)
        assert solution.verify()


@settings(max_examples=300)
@given(problems())
def test_every_start_finds_the_exact_optimum(problem):
    a, b, M = problem
    exact = oracles.exact_optimum(a, b, M)
    for start in STARTS:
        assert_optimal(exact, M, a, b, start=start)
    assert_optimal(exact, stored_entries(M), a, b)


@given(problems(), starts, st.randoms())
def test_permuting_and_transposing(problem, start, random):
    a, b, M = problem
    exact = oracles.exact_optimum(a, b, M)
    rows, columns = (random.sample(range(size), size) for size in M.shape)
    assert_optimal(exact, M[np.ix_(rows, columns)], a[rows], b[columns], start=start)
    assert_optimal(exact, M.T, b, a, start=start)
    assert_optimal(exact, M.T.copy(), b, a, start=start)


@given(problems([TIES, SCALES]), starts, st.integers(-300, 300), st.integers(-300, 300))
def test_scaling_mass_and_cost(problem, start, mass_exponent, cost_exponent):
    a, b, M = problem
    a, b, M = np.ldexp(a, mass_exponent), np.ldexp(b, mass_exponent), np.ldexp(M, cost_exponent)
    assert_optimal(oracles.exact_optimum(a, b, M), M, a, b, start=start)


@given(problems([TIES]), starts, arrays(int, 14, elements=st.integers(-(10**6), 10**6)))
def test_row_and_column_offsets_change_no_plan(problem, start, offsets):
    a, b, M = problem
    plan = iio_ot.solve(M + offsets[: len(a), None] + offsets[-len(b) :], a, b, start=start).plan
    assert (plan * M).sum() == oracles.exact_optimum(a, b, M).cost


@given(problems(), starts, arrays(int, 7, elements=st.integers(0, 5)), st.booleans())
def test_partial_transport(problem, start, extra, flip):
    a, b, M = problem
    a, b, M = (b + extra[: len(b)], a, M.T) if flip else (a, b + extra[: len(b)], M)
    exact = oracles.exact_transport(a, b, M)
    feasible = exact.moved == min(a.sum(), b.sum())
    assert_optimal(exact if feasible else None, M, a, b, mass="partial", start=start)


@given(st.integers(1, 6).flatmap(lambda n: arrays(float, (n, n), elements=TIES)), starts)
def test_uniform_weights_against_every_permutation(M, start):
    assert iio_ot.solve(M, start=start).value == pytest.approx(oracles.best_assignment(M))


@pytest.mark.parametrize("seed", range(10))
def test_the_oracles_agree_with_each_other(seed):
    M, ones = np.random.default_rng(seed).normal(size=(6, 6)), np.ones(6)
    exact = float(oracles.exact_optimum(ones, ones, M).cost)
    assert exact == pytest.approx(6 * oracles.best_assignment(M))
    assert exact == pytest.approx(oracles.linear_program(ones, ones, M))


def test_a_sample_of_the_fuzzer():
    assert fuzz.main(1000) == 0


def test_a_sample_of_middling_problems():
    assert fuzz_middling.main(25) == 0


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(1004081, id="a residue passes through light bins of a remainder"),
        pytest.param(1011155, id="partial transport keeps 1e14 times what it moves"),
        pytest.param(1022370, id="the cost is the largest double"),
        pytest.param(1098419, id="a remainder uses up the margin of a heavy arc"),
        pytest.param(5016188, id="a slack made of rounding stalls the remainders"),
        pytest.param(4124005, id="the same, with a light bin still to place"),
        pytest.param(13018488, id="what moves is far less than the rounding of what stays"),
    ],
)
def test_rare_cases_of_the_fuzzer(seed):
    fuzz.check(seed)


@pytest.mark.parametrize("seed", [7304032, 7328774])
def test_what_heavy_bins_leave_over_spoils_no_middling_bin(seed):
    assert fuzz.main(1, seed) == 0
