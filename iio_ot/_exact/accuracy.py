"""How close to the optimum a tree is known to be. Both routes judge by this."""

from iio_ot._engine.tree import POTENTIAL_SLACK
from iio_ot._jit import portable

# What pricing may have missed, as a share of the plan's own cost: the sum of |c| x. It leaves room
# for rounding under the promise of 1e-11; a smaller share sends more problems to shifted costs.
COST_ACCURACY = 4e-12


@portable
def pricing_error(tolerance: float, mean_potentials: float) -> float:
    """The most that arcs which pricing takes for tight could gain, per unit of mass."""
    return tolerance + 2 * POTENTIAL_SLACK * mean_potentials
