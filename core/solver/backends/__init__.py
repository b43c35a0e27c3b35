"""The back ends, which only translate programs for HiGHS, Clarabel or MOSEK.

Each takes a linear, conic or mixed-integer program as sparse matrices, and returns its values with its dual prices or
its bound. ``programs.py`` defines those records, and ``choice.py`` picks the back ends for a run.
"""
