"""The panel: QuakeCare's dock in the QGIS window, and its map tools.

Start with ``state.py``, which holds the study. ``dock.py`` puts the pages together, and ``workbench.py`` is what they
share. Every job is a Processing algorithm or a function that ``runner.py`` runs in the background.
"""
