"""The driver: from the engine's tree to an answer that holds in the caller's numbers.

The engine has integer masses and double potentials. Each module makes up for one limit of those,
and wraps the next:

- `reductions.py`: forced plans, mass that need not move, and numbering
- `transport.py`: empty bins, and weights too far apart for one integer
- `basis.py`: forbidden pairs, and costs too far apart for one double (with `caps.py`)
- `flows.py`: the flows of a tree under the true weights, and what rounding leaves over

`balance.py` stands round them all: it makes the totals equal, and reads the answer back.

Every plan that leaves this package is feasible. Unless a limit ended the run, it is optimal to the
accuracy of `docs/guarantees.md`.
"""
