"""Cuts, which raise a node's bound.

Each function takes a ``Node`` and the master problem's solution in it, a ``Point``. It returns ``Cut`` rows that every
plan in the node satisfies, and that the point violates.
"""
