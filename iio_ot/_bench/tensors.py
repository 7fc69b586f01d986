"""A suite of losses in PyTorch and JAX, each with its gradient. It needs those libraries."""

import importlib.util
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import ot

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.inputs import Problem, Weights
from iio_ot._bench.timing import Race, Solver, compare
from iio_ot._bench.workload import Figures, Settings, Workload

MakeRace = Callable[[Weights, int, int], Race]  # from the weights, a size and a seed

SINGLE_TOLERANCE = 1e-5
MAPPED = 64


def tensors(settings: Settings) -> Iterator[Workload]:
    def measure(race: MakeRace, weights: Weights, size: int) -> Figures:
        return compare((race(weights, size, seed) for seed in settings.seeds), settings.repeats)

    rows: list[tuple[str, str, MakeRace, Weights]] = [
        ("torch", "torch, uniform weights", partial(_backward, 1), inputs.uniform),
        ("torch", "torch, random weights", partial(_backward, 1), inputs.random_weights),
        ("torch", "torch, gradients in a, b and M", partial(_backward, 3), inputs.random_weights),
        ("jax", f"JAX, jit of a vmap over {MAPPED}", _mapped, inputs.random_weights),
    ]
    for library, name, race, weights in rows:
        if importlib.util.find_spec(library):
            for size in (10,) if settings.quick else (10, 32, 64):
                yield Workload(f"{name}, {size}", partial(measure, race, weights, size))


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

    return {
        name: Solver(partial(step, emd2), torch.Tensor.item, SINGLE_TOLERANCE)
        for name, emd2 in {"iio_ot": iio_ot.emd2, "POT": ot.emd2}.items()
    }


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
