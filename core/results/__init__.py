"""From plans to measures, layers, the dispatch and the GeoPackage."""
