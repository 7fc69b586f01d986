"""Rounds and passes in turn, under the caller's limits.

A *round* improves the tree with the arcs of the working set. A *pass* prices all pairs, and adds
the *violations*, those of negative reduced cost. A tree is optimal only once a pass finds none.
"""
