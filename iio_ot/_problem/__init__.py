"""One way from a checked problem to its answer.

    Problem -> reductions -> one route -> Result -> lifted back

A `Problem` is a geometry (`geometry.py`, `points.py`, `cells.py`), two histograms and the terms
for their totals. `pipeline.py` drops empty bins and judges the result, and `route.py` lists the
reductions and routes that find the plan. A `Batch` is many problems, and `Pairs` a batch over two
collections. `certificate.py` trusts nothing that the solver did. All here is in NumPy doubles and
the caller's units.
"""
