"""The layer of candidates as the engine will see it: which take part, what they are called, and how many they hold.

The panel shows this before any run, and cannot import the engine, so the engine's rules are repeated here. A *role* is
the id of a layer's parameter, such as ``ROADS``.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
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
from .choices import Site
from .features import number_in, place_of, text_in

# Values of OpenStreetMap's "highway" tag whose ways do not lend their name to a site.
_NOT_STREETS = (
    "",
    "footway",
    "path",
    "steps",
    "cycleway",
    "pedestrian",
    "track",
    "bridleway",
    "construction",
    "proposed",
)
_ON_SHAPE_M = 0.01  # a centroid this near its shape counts as lying on it
_UTM_ZONE_1_NORTH = 32601  # EPSG codes; the 60 zones of each hemisphere follow in order
_UTM_ZONE_1_SOUTH = 32701
_POINTS_PER_SIDE = 8  # added to a box before it is reprojected, which bends its sides
Lookup = Callable[[str], Any]  # from a parameter's id to its layer, or to its value


@dataclass(frozen=True)
class CandidateFeatures:
    """The features of the layer of candidates, and what is worked out about them, by feature id."""

    features: list[Site] = field(default_factory=list)
    outside: dict[str, str] = field(default_factory=dict)  # why it takes no part
    names: dict[str, str] = field(default_factory=dict)  # for those that have no name in the layer
    places: dict[str, float] = field(default_factory=dict)  # patients who fit, for use where no capacity is stated

    def name_of(self, site: Site) -> str:
        """What to call a site: its name in the layer, or else one from where it lies, or else its id."""
        return site.name or self.names.get(site.id) or f"{tr('Site')} {site.id}"


def read_candidates(layer_for: Lookup, value: Lookup, project: Any) -> CandidateFeatures:
    """Read the study's layer of candidates. ``layer_for`` gives the study's layers, and ``value`` its settings."""
    candidates = CandidateFeatures()
    layer = layer_for("CANDIDATES")
    if not layer:
        return candidates
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    request = QgsFeatureRequest().setDestinationCrs(degrees, project.transformContext())
    feature_by_id = {}
    for feature in layer.getFeatures(request):
        if site := _site_of(feature, value):
            candidates.features.append(site)
            feature_by_id[site.id] = feature
    if not candidates.features:
        return candidates

    metric_crs = _utm_zone_of(candidates.features)
    surroundings = _Surroundings(layer_for, value, metric_crs, project)
    to_metres = QgsCoordinateTransform(degrees, metric_crs, project)
    nameless = {}  # by id: the easting, the nearest street and the neighbourhood
    for site in candidates.features:
        feature = feature_by_id[site.id]
        shape = _transformed(feature.geometry(), to_metres)
        centre = shape.centroid() if shape.distance(shape.centroid()) <= _ON_SHAPE_M else shape.pointOnSurface()
        if reason := surroundings.why_outside(centre):
            candidates.outside[site.id] = reason
            continue
        if not site.name and not centre.isEmpty():
            nameless[site.id] = (centre.asPoint().x(), surroundings.street_at(centre), surroundings.area_at(centre))
        candidates.places[site.id] = _usable_m2(feature, shape, value) / value("CANDIDATES_AREA_PER_PATIENT_M2")
    names = names_by_place(hospital=False, places=list(nameless.values()))
    candidates.names.update(zip(nameless, names))
    return candidates


def _utm_zone_of(sites: list[Site]) -> Any:
    """A CRS in metres for these sites: the UTM zone of the one with the median longitude."""
    middle = sorted(sites, key=lambda site: site.longitude)[len(sites) // 2]
    first_zone = _UTM_ZONE_1_NORTH if middle.latitude >= 0 else _UTM_ZONE_1_SOUTH
    zones_from_west = int((middle.longitude + 180) // 6) % 60
    return QgsCoordinateReferenceSystem(f"EPSG:{first_zone + zones_from_west}")


def _usable_m2(feature: Any, shape_in_metres: Any, value: Lookup) -> float:
    """The room for patients: a share of the site's area, or the study's default if no area is known."""
    area_m2 = number_in(feature, value("CANDIDATES_AREA_FIELD"))
    if area_m2 is None:
        area_m2 = shape_in_metres.area() or number_in(feature, "grounds_m2") or None
    if area_m2 is None:
        return value("CANDIDATES_DEFAULT_AREA_M2")
    return area_m2 * value("CANDIDATES_USABLE_SHARE")


class _Surroundings:
    """What lies around a site: the study area, the roads and the neighbourhoods. All shapes are in metres."""

    def __init__(self, layer_for: Lookup, value: Lookup, crs: Any, project: Any) -> None:
        self._layer_for = layer_for
        self._value = value
        self._crs = crs
        self._project = project
        outlines = [feature.geometry().makeValid() for feature in self._features("STUDY_AREA")]
        self._boundary = QgsGeometry.unaryUnion(outlines) if outlines else None
        self._margin_m = value("STUDY_AREA_MARGIN_M") or 0
        self._box = self._boundary.boundingBox().buffered(self._margin_m) if self._boundary else QgsRectangle()
        self._roads_extent = None
        roads = layer_for("ROADS")
        if roads and roads.crs().isValid():
            outline = QgsGeometry.fromRect(roads.extent()).densifyByCount(_POINTS_PER_SIDE)
            self._roads_extent = _transformed(outline, QgsCoordinateTransform(roads.crs(), crs, project))

    def why_outside(self, spot: Any) -> str:
        """Why a site at this point takes no part, with ``{name}`` still to be filled in. Blank if it does take part."""
        if not self._is_in_study_area(spot):
            return tr("{name} lies outside the study area, so it takes no part. Widen that, or its margin, under Data.")
        if self._roads_extent and self._roads_extent.distance(spot) > self._value("ROUTES_MAX_SNAP_M"):
            return tr("{name} lies beyond the roads, so it takes no part. Load roads that reach it.")
        return ""

    def _is_in_study_area(self, spot: Any) -> bool:
        """The margin counts as inside. Without a study area, everything does."""
        if not self._boundary:
            return True
        return self._box.intersects(spot.boundingBox()) and self._boundary.distance(spot) <= self._margin_m

    def street_at(self, spot: Any) -> str:
        """The name of the nearest named street, or blank if none is near. Ties go to the name that sorts first."""
        streets = []
        for road in self._features("ROADS", spot.boundingBox().buffered(STREET_WITHIN_M)):
            name = text_in(road, self._value("ROADS_NAME_FIELD") or "name")
            if name and _is_street(road):
                streets.append((round(road.geometry().distance(spot), 6), name))
        distance_m, name = min(streets, default=(0, ""))
        return name if distance_m <= STREET_WITHIN_M else ""

    def area_at(self, spot: Any) -> str:
        """The name of the neighbourhood that holds this point, or blank."""
        for area in self._features("AREAS", spot.boundingBox().buffered(1)):
            if area.geometry().contains(spot):
                return text_in(area, self._value("AREAS_NAME_FIELD") or "name")
        return ""

    def _features(self, role: str, box: QgsRectangle | None = None) -> Any:
        """The features of a role's layer, within the box if one is given. A table without geometry has none."""
        layer = self._layer_for(role)
        if not (layer and layer.isSpatial()):
            return ()
        request = QgsFeatureRequest()
        request.setDestinationCrs(self._crs, self._project.transformContext())
        if box:
            request.setFilterRect(box)
        return layer.getFeatures(request)


def _is_street(road: Any) -> bool:
    """In a layer without OpenStreetMap's "highway" field, every line is a street."""
    return road.fields().lookupField("highway") < 0 or text_in(road, "highway") not in _NOT_STREETS


def _transformed(shape: Any, transform: Any) -> Any:
    """Reproject a shape in place, and return it. Returns an empty shape if that cannot be done."""
    try:
        shape.transform(transform)
    except QgsCsException:
        return QgsGeometry()
    return shape


def _site_of(feature: Any, value: Lookup) -> Site | None:
    """The site for a feature whose shape is in degrees. None if it has no shape."""
    place = place_of(feature, value("CANDIDATES_NAME_FIELD"))
    return Site(**asdict(place), capacity=number_in(feature, value("CANDIDATES_CAPACITY_FIELD"))) if place else None
