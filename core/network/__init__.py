"""From road lines and places to a directed graph with every place attached.

The steps are, in order:

1. ``streets`` joins the lines into streets, with the help of ``noding``, ``parts`` and ``bans``.
2. ``graph`` attaches the areas and then the sites, with the help of ``origins``, ``homes``, ``snapping`` and
   ``entrances``. ``review`` warns of places that could not be attached well.
3. ``cells`` groups the streets where people live, once ``exits`` has found the ways out of them.

A *street* runs from one *node* to the next: from its *tail* to its *head*. An *arc* is a street in one direction.
A *place* is an *area*, where people are injured, or a *site*, where they may be treated. All shapes are in metres.
"""
