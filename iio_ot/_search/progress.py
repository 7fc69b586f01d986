"""Telling the caller's callback how the cost falls."""

import numpy as np

from iio_ot._costs.source import LARGEST_COST
from iio_ot._search.options import Progress
from iio_ot._search.search import Search


class Reporter:
    """Calls the progress callback after a round."""

    def __init__(self, search: Search, total: float, settled_cost: float) -> None:
        """The search is over a mass of `total`, and the rest of the plan costs `settled_cost`."""
        self._search, scale = search, search.run.cost_scale
        self._weight_of_flow = scale * total / float(search.tree["flow"].sum())
        self._settled_cost = scale * settled_cost
        self._cost = self._plan_cost()

    def _plan_cost(self) -> float:
        search = self._search
        arcs = search.tree_arcs()
        search.costs.base.fill_costs(arcs)
        costs = np.where(arcs["cost"] <= LARGEST_COST, arcs["cost"], search.ceiling)
        return self._settled_cost + float(costs @ (search.tree["flow"] * self._weight_of_flow))

    def __call__(self) -> None:
        run = self._search.run
        inside_cost = self._cost - float(run.tally["inside_gain"][0]) * self._weight_of_flow
        self._cost = self._plan_cost()
        assert run.options.progress is not None
        run.options.progress(Progress(run.stats().rounds, inside_cost, self._cost, run.seconds()))
