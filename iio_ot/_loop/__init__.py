"""The compiled route: a whole small solve without Python, or a refusal.

A refusal changes nothing, and sends the problem to the driver (`_exact`), which solves everything
and words every error. Whatever this route does return keeps every guarantee of the driver's.

- `loop.py` is the one way in: a loop over problems. `batch.py` shares a batch out among threads,
  and a plain call is a batch of one (`single.py`).
- `problem.py` takes one problem from the caller's arrays to a *table* and back. The table is a
  float64 copy of the costs between bins that have weight, whatever the `ground.py` they came from.
- `solve.py` solves a table, with `light_bins.py` and `finish.py`.

The steps that the driver takes too are the driver's own kernels: `to_masses`, the starts, the
rounds, `true_flows`, `pricing_error` and `plan_cost`.
"""
