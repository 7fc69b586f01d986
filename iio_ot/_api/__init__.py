"""The native calls, their results, and the certificate.

A call checks its arguments (`_inputs`), states them as a `Problem`, and gets an `Answer` in NumPy
doubles and the caller's units. A `Solution` shows that answer in the caller's kind of array.
`certificate.py` trusts nothing that the solver did.
"""
