"""Run by `test_processes.py`. Nothing of the package has been loaded when the compiler meets it."""

import sys

import torch

import iio_ot

M = torch.tensor([[1.0, 5.0], [7.0, 3.0]], requires_grad=True)
half = torch.full((2,), 0.5)

value = torch.compile(lambda M: iio_ot.emd2(half, half, M), backend="eager", fullgraph=True)(M)
value.backward()
assert value == 2
assert M.grad.equal(half.diag())
assert torch.compile(lambda M: iio_ot.solve(M).plan, backend="eager")(M).equal(half.diag())
assert not {"jax", "ot"} & set(sys.modules)

import ot  # noqa: E402

with iio_ot.patch_pot():
    assert torch.compile(lambda M: ot.solve(M, half, half).value, backend="eager")(M) == 2
