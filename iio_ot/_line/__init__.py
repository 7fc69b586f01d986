"""Transport on a line, where a convex cost makes the monotone plan optimal (Hoffman, 1963).

`plan.py` gives that plan with its potentials, and `cost.py` the distance alone. Both run from
Python and inside the compiled loop.
"""
