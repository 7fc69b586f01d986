"""The compiled route: a whole small solve without Python, or a refusal.

A refusal changes nothing, and sends the problem to the driver (`_exact`), which solves everything
and words every error. Whatever this route does return keeps every guarantee of the driver's.

- `loop.py` runs many problems, and `single.py` one.
- `balanced.py` takes a problem to a *table* and back. The table is a float64 copy of the costs
  between bins that have weight, whatever the `ground.py` they came from.
- `solve.py` solves a table, with `light_bins.py` and `finish.py`.

The steps that single calls or the driver take too are the same kernels: `balance`, the starts, the
rounds, `true_flows` and `read_plan`.
"""
