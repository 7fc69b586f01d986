"""Array libraries: one frontend each, to NumPy and back, with gradients.

A frontend knows arrays, not problems or answers. It needs their values: calls on arrays that have
none yet are the business of `_traced`. No library is imported before one of its arrays arrives.
A new library gets a module here, and a branch in `choice.py`.
"""
