"""Checking arguments, and turning them into plain arrays.

What leaves this package is usable as it is; anything else raises one `InputError` that names the
argument, the cause and the remedy. The caller's arrays are never changed. Only the cells of a dense
matrix go unchecked here, because the solver reads them all anyway.
"""
