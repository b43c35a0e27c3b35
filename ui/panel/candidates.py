"""The layer of candidates as the engine will see it: which take part, what they are called, and how many they hold."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsFeatureRequest,
    QgsGeometry,
    QgsRectangle,
)

from ...core.common.i18n import tr
from ...core.common.words.site_names import STREET_WITHIN_M, names_by_place
from ..algorithms.study.parameters import is_blank
from .choices import Site

_NO_ROADS = ("", "footway", "path", "steps", "cycleway", "pedestrian", "track", "bridleway", "construction", "proposed")
Lookup = Callable[[str], Any]


@dataclass(frozen=True)
class CandidateFeatures:
    """All but ``features`` go by a feature's id."""

    features: list[Site] = field(default_factory=list)
    outside: dict[str, str] = field(default_factory=dict)  # why it takes no part
    names: dict[str, str] = field(default_factory=dict)  # of those that have none of their own
    places: dict[str, float] = field(default_factory=dict)  # of those that state no capacity

    def name_of(self, site: Site) -> str:
        return site.name or self.names.get(site.id) or f"{tr('Site')} {site.id}"


def read_candidates(layer_for: Lookup, value: Lookup, project: Any) -> CandidateFeatures:
    layer, degrees, found = layer_for("CANDIDATES"), QgsCoordinateReferenceSystem("EPSG:4326"), CandidateFeatures()
    if not layer:
        return found
    request, shapes = QgsFeatureRequest().setDestinationCrs(degrees, project.transformContext()), {}
    for feature in layer.getFeatures(request):
        if site := _site(feature, value):
            found.features.append(site)
            shapes[site.id] = feature
    if not found.features:
        return found
    middle = sorted(found.features, key=lambda site: site.longitude)[len(found.features) // 2]
    metric = QgsCoordinateReferenceSystem(
        f"EPSG:{(32601 if middle.latitude >= 0 else 32701) + int((middle.longitude + 180) // 6) % 60}"
    )
    ground, to_metres, nameless = (
        _Ground(layer_for, value, metric, project),
        QgsCoordinateTransform(degrees, metric, project),
        {},
    )
    for site in found.features:
        shape = _moved(shapes[site.id].geometry(), to_metres)
        centre = shape.centroid() if shape.distance(shape.centroid()) <= 0.01 else shape.pointOnSurface()
        if reason := ground.why_outside(centre):
            found.outside[site.id] = reason
            continue
        if not site.name and not centre.isEmpty():
            nameless[site.id] = centre.asPoint().x(), ground.street_at(centre), ground.area_at(centre)
        stated_m2, grounds_m2 = (
            _number(shapes[site.id], name) for name in (value("CANDIDATES_AREA_FIELD"), "grounds_m2")
        )
        area_m2 = stated_m2 if stated_m2 is not None else shape.area() or grounds_m2 or None
        usable_m2 = (
            value("CANDIDATES_DEFAULT_AREA_M2") if area_m2 is None else area_m2 * value("CANDIDATES_USABLE_SHARE")
        )
        found.places[site.id] = usable_m2 / value("CANDIDATES_AREA_PER_PATIENT_M2")
    found.names.update(zip(nameless, names_by_place(False, list(nameless.values()))))
    return found


class _Ground:
    """The study area, the roads and the neighbourhoods, in metres."""

    def __init__(self, layer_for: Lookup, value: Lookup, crs: Any, project: Any) -> None:
        self._layer_for, self._value, self._crs, self._project = layer_for, value, crs, project
        outlines = [feature.geometry().makeValid() for feature in self._features("STUDY_AREA")]
        self._boundary = QgsGeometry.unaryUnion(outlines) if outlines else None
        self._margin_m, roads = value("STUDY_AREA_MARGIN_M") or 0, layer_for("ROADS")
        self._box = self._boundary.boundingBox().buffered(self._margin_m) if self._boundary else QgsRectangle()
        self._roads = None
        if roads and roads.crs().isValid():
            outline = QgsGeometry.fromRect(roads.extent()).densifyByCount(8)
            self._roads = _moved(outline, QgsCoordinateTransform(roads.crs(), crs, project))

    def why_outside(self, spot: Any) -> str:
        if self._boundary and not (
            self._box.intersects(spot.boundingBox()) and self._boundary.distance(spot) <= self._margin_m
        ):
            return tr("{name} lies outside the study area, so it takes no part. Widen that, or its margin, under Data.")
        if self._roads and self._roads.distance(spot) > self._value("ROUTES_MAX_SNAP_M"):
            return tr("{name} lies beyond the roads, so it takes no part. Load roads that reach it.")
        return ""

    def street_at(self, spot: Any) -> str:
        named = [
            (round(road.geometry().distance(spot), 6), name)
            for road in self._features("ROADS", spot.boundingBox().buffered(STREET_WITHIN_M))
            if (name := _text(road, self._value("ROADS_NAME_FIELD") or "name"))
            and (road.fields().lookupField("highway") < 0 or _text(road, "highway") not in _NO_ROADS)
        ]
        distance_m, name = min(named, default=(0, ""))
        return name if distance_m <= STREET_WITHIN_M else ""

    def area_at(self, spot: Any) -> str:
        around = (
            own for own in self._features("AREAS", spot.boundingBox().buffered(1)) if own.geometry().contains(spot)
        )
        return next((_text(area, self._value("AREAS_NAME_FIELD") or "name") for area in around), "")

    def _features(self, role: str, box: QgsRectangle | None = None) -> Any:
        layer, request = self._layer_for(role), QgsFeatureRequest()
        request.setDestinationCrs(self._crs, self._project.transformContext())
        return layer.getFeatures(request.setFilterRect(box) if box else request) if layer and layer.isSpatial() else ()


def _moved(shape: Any, transform: Any) -> Any:
    try:
        shape.transform(transform)
    except QgsCsException:
        return QgsGeometry()
    return shape


def _cell(feature: Any, name: str | None) -> Any:
    index = feature.fields().lookupField(name or "")
    return None if index < 0 or is_blank(feature[index]) else feature[index]


def _text(feature: Any, name: str) -> str:
    return " ".join(str(_cell(feature, name) or "").split())


def _number(feature: Any, name: str | None) -> float | None:
    return cell if isinstance(cell := _cell(feature, name), (int, float)) else None


def _site(feature: Any, value: Lookup) -> Site | None:
    shape = feature.geometry()
    if shape.isEmpty():
        return None
    inside = shape.pointOnSurface()
    centre = shape.boundingBox().center() if inside.isEmpty() else inside.asPoint()
    name, capacity = (
        _cell(feature, value("CANDIDATES_NAME_FIELD") or "name"),
        _number(feature, value("CANDIDATES_CAPACITY_FIELD")),
    )
    return Site(str(feature.id()), str(name or ""), centre.x(), centre.y(), capacity)
