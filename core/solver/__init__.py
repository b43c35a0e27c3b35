"""The solver. In: an ``Instance`` and options. Out: a ``Solution``, the best plan found with a proven bound.

Start at ``solve.py``, then ``branch_and_cut.py``. docs/solver.md has a diagram of the loop.
"""
