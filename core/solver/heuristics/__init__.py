"""Heuristics, which give the plans and never a bound.

In: the master's ``Point``, or nothing at all for the greedy start. Out: plans, offered to the ``Search``, which prices
them exactly and keeps the best.
"""
