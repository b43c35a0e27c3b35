"""The methods of Moslemi, Savaşaneril and Tural, for comparison with the default.

In: a ``Search`` with a first plan. Out: better plans and bounds, left in it; or the whole model as a file.
"""
