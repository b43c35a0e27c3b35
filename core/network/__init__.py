"""From road lines and places to a directed graph with every place attached."""
