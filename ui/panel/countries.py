"""The world's countries, from the map that comes with QGIS."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsPointXY,
    QgsVectorLayer,
)

from ...core.common.countries import known_country
from ..maps.group import layer_uri

_OFFSHORE_DEGREES = 0.5  # the middle of a coastal town may lie at sea on so coarse a map
_DEGREE_DECIMALS = 2


def _world(table: str) -> Any:
    """One layer of QGIS's map of the world. It has no features if QGIS was installed without it."""
    return QgsVectorLayer(
        layer_uri(Path(QgsApplication.pkgDataPath(), "resources/data/world_map.gpkg"), table), "", "ogr"
    )


def _code_of(country: Any) -> str | None:
    """The map gives a few countries no ISO code, but has the World Bank's."""
    return known_country(str(country["iso_a2"])) or known_country(str(country["WB_A2"]))


@functools.cache
def country_names() -> dict[str, str]:
    """The English name of each country that QuakeCare knows, by its code, sorted by name."""
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    names = {"XF": "California"}
    for country in _world("countries").getFeatures(request):
        if (code := _code_of(country)) and country["NAME"]:  # the map leaves Tokelau unnamed
            names.setdefault(code, country["NAME"])
    return dict(sorted(names.items(), key=lambda named: named[1]))


def country_of(layer: Any, project: Any) -> str | None:
    """The code of the country in which the middle of a layer lies. None if that cannot be told."""
    if not layer or not layer.isSpatial() or not layer.crs().isValid():
        return None
    to_degrees = QgsCoordinateTransform(layer.crs(), QgsCoordinateReferenceSystem("EPSG:4326"), project)
    try:
        middle = to_degrees.transform(layer.extent().center())
    except QgsCsException:
        return None
    return _country_at(round(middle.x(), _DEGREE_DECIMALS), round(middle.y(), _DEGREE_DECIMALS))


@functools.lru_cache(maxsize=16)
def _country_at(longitude: float, latitude: float) -> str | None:
    spot = QgsGeometry.fromPointXY(QgsPointXY(longitude, latitude))
    request = QgsFeatureRequest().setFilterRect(spot.boundingBox().buffered(_OFFSHORE_DEGREES))

    def nearest(table: str) -> Any:
        return min(_world(table).getFeatures(request), key=lambda one: one.geometry().distance(spot), default=None)

    country = nearest("countries")
    if country is None or country.geometry().distance(spot) > _OFFSHORE_DEGREES:
        return None
    if _code_of(country) == "US" and (state := nearest("states_provinces")) and state["name"] == "California":
        return "XF"
    return _code_of(country)
