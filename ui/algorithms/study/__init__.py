"""A study as Processing parameters, and back."""
