"""The far tails of a small problem, left out of the solve and then routed as in `routing.py`."""

from iio_ot._costs.dense.matrix import Matrix, cell
from iio_ot._engine.masses import heaviest
from iio_ot._engine.records import Arcs
from iio_ot._exact.basis import COST_ACCURACY
from iio_ot._exact.flows import BARRIER_RATIO
from iio_ot._exact.plans import MARGINAL_ACCURACY
from iio_ot._jit import rare_kernel
from iio_ot._jit.arrays import ConstFloats, Floats

# Bins below this share of the heaviest are tails. The engine has a few units for any other.
TAIL_SHARE = 2.0**-49


@rare_kernel
def drop_tails(weights: ConstFloats, kept: Floats) -> bool:
    """Copy the weights with zeros for the tails. Returns whether there were any."""
    least, dropped = TAIL_SHARE * weights[heaviest(weights)], False
    for k in range(len(weights)):
        kept[k] = weights[k] if weights[k] >= least else 0.0
        dropped |= kept[k] != weights[k]
    return dropped


@rare_kernel
def route_tails(
    matrix: Matrix,
    a: ConstFloats,
    b: ConstFloats,
    kept: Floats,
    potential: Floats,
    plan: Arcs,
    flows: Floats,
    count: int,
) -> int:
    """Add an arc from each tail to the heaviest bin across, after the `count` arcs of `plan`.

    Returns how many, or 0 if the marginals or the cost could show them.
    """
    m, row, column = len(a), heaviest(a), heaviest(b)
    lighter = min(a[row], b[column])  # all masses below are in shares of this
    plan_cost = dearest = moved = dearest_added = largest_potential = 0.0
    for k in range(count):
        plan_cost += abs(plan[k].cost) * (flows[k] / lighter)
        dearest = max(dearest, abs(plan[k].cost))

    end = count
    for node in range(len(kept)):
        weight = a[node] if node < m else b[node - m]
        largest_potential = max(largest_potential, abs(potential[node]))
        if kept[node] != weight:
            arc, flows[end] = plan[end], weight
            arc.row, arc.column = (node, column) if node < m else (row, node - m)
            arc.cost = cell(matrix, arc.row, arc.column)
            moved, dearest_added = moved + weight / lighter, max(dearest_added, abs(arc.cost))
            end += 1

    # Each tail is off tight, overfills a heavy bin, and unbalances the rest, by its own weight.
    gap = moved * (dearest_added + 4 * largest_potential)
    unseen = moved <= MARGINAL_ACCURACY / 2 and gap <= COST_ACCURACY * plan_cost
    return end - count if unseen and dearest_added <= BARRIER_RATIO * dearest else 0
