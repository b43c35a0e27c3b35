"""Primal heuristics, which find plans and never prove a bound.

They start from a solution of the master problem, from dual prices, or from nothing. They offer each plan to the
``Search``, which evaluates it exactly and keeps the best as its incumbent. ``schedule.py`` runs them during the tree.
"""
