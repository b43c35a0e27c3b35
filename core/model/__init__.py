"""The optimisation problem as plain arrays: the instance, a plan for it, and the evaluator that gives a plan's cost.

Nothing here knows about geometry. Throughout, a variable named ``injury`` holds the number of an injury class, because
``class`` is a keyword of Python.
"""
