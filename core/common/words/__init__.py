"""Results and places, put into words and tables."""
