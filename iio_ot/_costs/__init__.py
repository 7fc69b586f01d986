"""Cost sources: all that the solver knows of matrices, grids and clouds (`source.py`).

A source must price every pair, or rule it out by a bound that holds in floating point. What it
offers besides are hints for starts, which may be wrong.
"""
