"""The compiled route: a whole small solve without Python, or a refusal.

A refusal changes nothing, and sends the problem to the driver (`_exact`), which solves everything.
Whatever this route does return keeps every guarantee of the driver's.
"""
