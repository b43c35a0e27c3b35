"""Back ends, which only translate for HiGHS, Clarabel or MOSEK.

In: a linear, conic or mixed-integer program as sparse matrices. Out: its values, and its duals or its bound.
"""
