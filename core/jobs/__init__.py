"""One file for each thing that a user can ask for. ``plan.py`` is the pipeline."""
