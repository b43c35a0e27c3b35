"""Hospitals and candidates, each with its capacity, its state and the classes that it admits."""
