"""Suites of small problems: one a call, in whole batches, and as losses in PyTorch and JAX."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import ot
from scipy.spatial.distance import cdist

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.inputs import Costs, Problem, Weights, cloud_costs, dense_problem
from iio_ot._bench.solvers import both, lapx_solvers
from iio_ot._bench.suites import SECONDS, Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, raced, with_gain

# How each kind of caller calls a library, and the cost in what it gets.
Caller = Callable[..., Solver]

# A batch has about this many cells, and this many problems at most.
BATCH_CELLS, MOST_PROBLEMS = 2_000_000, 4000

SINGLE_PRECISION = 1e-4  # OpenCV's accuracy

# Other libraries' calls: `a`, `b` and `M` in one file each.
CAPTURED = "small-calls/*.npz"
MakeRace = Callable[[Weights, int, int], Race]  # from the weights, a size and a seed

SINGLE_TOLERANCE = 1e-5
MAPPED = 64


def small(settings: Settings) -> Iterator[Workload]:
    def race(problems: Callable[[int], Problem], caller: Caller, seed: int) -> Race:
        return both(partial(caller, problem=problems(seed)))

    tiny = partial(dense_problem, inputs.random_costs, inputs.random_weights, 12, 14)
    table: dict[str, tuple[Callable[[int], Problem], Caller]] = {
        "12 x 14, with a log": (tiny, _with_log),
        "12 x 14, as ot.solve calls it": (tiny, _with_matrix),
        "12 x 14, float32 M": (tiny, _in_singles),
        "12 x 14, lists": (tiny, _from_lists),
        "20 points against themselves, with a log": (_cloud_and_itself, _with_log),
        "two Gaussian bumps on 100 bins, with a log": (_bumps, _with_log),
    }
    for path in sorted(settings.data.glob(CAPTURED)) if settings.data else []:
        table[f"{path.stem}, with a log"] = partial(_captured, path), _with_log
    return (raced(name, settings, race, *entry) for name, entry in table.items())


def batches(settings: Settings) -> Iterator[Workload]:
    def measure(make_race: Callable[[int, int], Race], size: int) -> Figures:
        count = 4 if settings.quick else min(BATCH_CELLS // size**2, MOST_PROBLEMS)
        figures = with_gain(compare([make_race(size, count)], settings.repeats))
        return {key: x / count if key.endswith(SECONDS) else x for key, x in figures.items()}

    table: dict[str, tuple[Callable[[int, int], Race], int]] = {}
    for size in (8, 30):
        table[f"random costs and weights {size}"] = _against_a_loop, size
    kinds = {"random": inputs.random_costs, "2-D": cloud_costs(2), "64-D": cloud_costs(64)}
    for name, costs in kinds.items():
        for size in (10, 32, 100, 256):
            table[f"{name} assignments {size}"] = partial(_against_lapx, costs), size
    for size in (5, 10, 50):
        table[f"weighted 2-D clouds {size}"] = _against_opencv, size
    return (Workload(name, partial(measure, *entry)) for name, entry in table.items())


def _with_log(library: Any, problem: Problem) -> Solver:
    call = partial(library.emd, *problem, numItermax=0, log=True)
    return Solver(call, lambda result: result[1]["cost"])


def _with_matrix(library: Any, problem: Problem) -> Solver:
    call = partial(library.emd2, *problem, numItermax=0, log=True, return_matrix=True)
    return Solver(call, lambda result: result[0])


def _in_singles(library: Any, problem: Problem) -> Solver:
    a, b, M = problem
    call = partial(library.emd, a, b, M.astype(np.float32), numItermax=0)
    return Solver(call, lambda plan: np.vdot(plan, M))


def _from_lists(library: Any, problem: Problem) -> Solver:
    a, b, M = problem
    return Solver(partial(library.emd2, a.tolist(), b.tolist(), M, numItermax=0))


def _cloud_and_itself(seed: int) -> Problem:
    X, weights = np.random.default_rng(seed).random((20, 2)), np.full(20, 1 / 20)
    return weights, weights, cdist(X, X, "cityblock")


def _bumps(_: int) -> Problem:
    x = np.arange(100.0)
    a, b = (np.exp(-((x - centre) ** 2) / 18) for centre in (20, 70))
    return a / a.sum(), b / b.sum(), np.abs(x[:, None] - x)


def _captured(path: Path, _: int) -> Problem:
    with np.load(path) as arrays:
        return arrays["a"], arrays["b"], arrays["M"]


def _stacked(costs: Costs, weights: Weights, size: int, count: int) -> list[np.ndarray]:
    problems = [dense_problem(costs, weights, size, size, seed) for seed in range(count)]
    return [np.stack(arrays) for arrays in zip(*problems, strict=True)]


def _ours(solve: Callable[..., Any], *arguments: Any) -> Race:
    return {
        name: Solver(partial(solve, *arguments, threads=threads), lambda batch: batch.value.sum())
        for name, threads in {"iio_ot": 1, "2 threads": 2}.items()
    }


def _against_a_loop(size: int, count: int) -> Race:
    a, b, M = _stacked(inputs.random_costs, inputs.random_weights, size, count)
    loop = Solver(lambda: list(map(partial(ot.emd2, numItermax=0), a, b, M)), sum)
    return _ours(iio_ot.solve_batch, M, a, b) | {"POT": loop}


def _against_lapx(costs: Costs, size: int, count: int) -> Race:
    *_, M = _stacked(costs, inputs.uniform, size, count)
    race = _ours(iio_ot.solve_batch, M)
    for name, solve in lapx_solvers("lapjvr_batch", "lapjvh_batch").items():
        race[name] = Solver(partial(solve, M, n_threads=1), lambda x: x[0].sum() / size, 1e-6)
    return race


def _against_opencv(size: int, count: int) -> Race:
    rng = np.random.default_rng(0)
    weights, points = rng.random((2, count, size)), rng.random((2, count, size, 2))
    weights /= weights.sum(axis=2, keepdims=True)
    race = _ours(iio_ot.solve_sample_batch, *points, *weights, "euclidean")
    if importlib.util.find_spec("cv2"):
        import cv2

        signatures = np.concatenate([weights[..., None], points], axis=3).astype(np.float32)
        pairs = list(zip(*signatures, strict=True))
        race["OpenCV"] = Solver(
            lambda: [cv2.EMD(x, y, cv2.DIST_L2)[0] for x, y in pairs], sum, SINGLE_PRECISION
        )
    return race


def tensors(settings: Settings) -> Iterator[Workload]:

    rows: list[tuple[str, str, MakeRace, Weights]] = [
        ("torch", "torch, uniform weights", partial(_backward, 1), inputs.uniform),
        ("torch", "torch, random weights", partial(_backward, 1), inputs.random_weights),
        ("torch", "torch, gradients in a, b and M", partial(_backward, 3), inputs.random_weights),
        ("jax", f"JAX, jit of a vmap over {MAPPED}", _mapped, inputs.random_weights),
    ]
    for library, name, race, weights in rows:
        if importlib.util.find_spec(library):
            for size in (10,) if settings.quick else (10, 32, 64):
                yield raced(f"{name}, {size}", settings, race, weights, size)


def _problem(weights: Weights, size: int, seed: int) -> Problem:
    a, b, M = inputs.dense_problem(inputs.cloud_costs(2), weights, size, size, seed)
    return a.astype(np.float32), b.astype(np.float32), M.astype(np.float32)


def _backward(leaves: int, weights: Weights, size: int, seed: int) -> Race:
    import torch

    problem = list(map(torch.from_numpy, _problem(weights, size, seed)))
    for tensor in problem[-leaves:]:
        tensor.requires_grad_()

    def step(emd2: Callable[..., Any]) -> Any:
        loss = emd2(*problem)
        loss.backward()
        return loss

    return both(lambda x: Solver(partial(step, x.emd2), torch.Tensor.item, SINGLE_TOLERANCE))


def _mapped(weights: Weights, size: int, seed: int) -> Race:
    """POT cannot be traced, so it gives costs and plans in a loop over NumPy arrays."""
    import jax

    problems = [_problem(weights, size, MAPPED * seed + k) for k in range(MAPPED)]
    stacks = [jax.device_put(np.stack(arrays)) for arrays in zip(*problems, strict=True)]
    ours = jax.jit(jax.vmap(jax.value_and_grad(iio_ot.emd2, 2)))
    jax.block_until_ready(ours(*stacks))
    return {
        "iio_ot": Solver(lambda: jax.block_until_ready(ours(*stacks))[0], np.sum),
        "POT": Solver(
            lambda: [ot.emd2(*problem, return_matrix=True)[0] for problem in problems],
            np.sum,
            SINGLE_TOLERANCE,
        ),
    }
