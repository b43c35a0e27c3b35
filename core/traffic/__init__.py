"""The traffic other than ambulances: who drives where, and by which roads.

A *zone* is a junction where car trips begin or end. A *link* is a run of arcs with no way on or off in between.
"""
