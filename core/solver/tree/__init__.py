"""The search tree, which gives the bound.

In: a ``Node``, a part of the search space. Out: an ``Outcome``, which is its bound and the master's ``Point``, and the
two children that it splits into.
"""
