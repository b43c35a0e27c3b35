"""From result layers to QML, the styles that travel inside a GeoPackage."""
