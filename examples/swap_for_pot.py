"""Swap `ot.emd` for `iio_ot.emd`: the same arguments, the same plan and the same log."""

import numpy as np
import ot

import iio_ot

rng = np.random.default_rng(0)
source, target = rng.normal(size=(500, 2)), rng.normal(0.5, 1.2, size=(400, 2))
a, b = rng.dirichlet(np.ones(500)), rng.dirichlet(np.ones(400))
M = ot.dist(source, target)

pot_plan, pot_log = ot.emd(a, b, M, log=True)
plan, log = iio_ot.emd(a, b, M, log=True)

print(f"ot.emd cost      {pot_log['cost']:.12f}")
print(f"iio_ot.emd cost  {log['cost']:.12f}")
print(f"the plans differ by at most {np.abs(plan - pot_plan).max():.0e}")

# One argument is new. Here the target has room for only half of the source.
half = iio_ot.emd(a, b / 2, M, mass="partial")
print(f"partial transport moves {half.sum():.2f} at a cost of {np.vdot(half, M):.6f}")
