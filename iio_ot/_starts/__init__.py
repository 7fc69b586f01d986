"""First trees: one module a start, and `choice.py` to choose among them.

A start may be as wrong as it likes, so long as its tree is feasible: it decides the time, never the
answer. *Seeds* are the arcs of the first working set.
"""
