"""The branch-and-cut tree, which proves the lower bound.

``master.py`` solves the linear relaxation of a ``Node``, ``branching.py`` splits a solved node into two children, and
``frontier.py`` holds the nodes that wait to be split.
"""
