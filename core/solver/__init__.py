"""The solver, which takes an ``Instance`` and returns a ``Solution``: the best plan found, with a proven lower bound.

Start at ``solve.py``, then ``branch_and_cut.py``. docs/solver.md defines the terms, and has a diagram of the loop.
"""
