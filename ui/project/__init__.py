"""The files that a QGIS project depends on: finding, moving, gathering and removing them."""
