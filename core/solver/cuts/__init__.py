"""Cuts, which raise a node's bound.

In: a ``Node`` and the master's ``Point`` in it. Out: ``Cut`` rows that the point breaks and that every plan in the node
keeps.
"""
