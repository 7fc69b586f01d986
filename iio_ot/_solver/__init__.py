"""The driver: from a cost source and weights to an optimal plan, in plain Python over kernels.

Each module wraps the one before it:

- `search.py`: rounds on a working set, alternating with passes over the cost source
- `starts.py`: the first tree and working set, coarse to fine where that helps (`levels.py`)
- `basis.py`: forbidden pairs, and costs too far apart for one double (with `caps.py`)
- `transport.py`: empty bins, and weights too far apart for one integer (with `routing.py`)
- `reductions.py`: forced plans, mass that need not move, and numbering for the cache

`small.py` does the ordinary case of all this in a single kernel call.
"""
