"""The solution methods of Moslemi, Savaşaneril and Tural, for comparison with the default method.

Each takes a ``Search`` that has a first plan, and improves its incumbent and its bound. ``monolithic.py`` can also
write the whole model to a file.
"""
