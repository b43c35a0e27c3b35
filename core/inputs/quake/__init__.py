"""The earthquake, the ground, and the damage that has been seen."""
