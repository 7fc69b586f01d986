"""The native calls and their results.

A call is a signature and a docstring. `calls.py` and `batch_calls.py` turn its arguments into a
problem, and tie the result to the caller's arrays. A `Solution` shows that result in the caller's
kind of array.
"""
