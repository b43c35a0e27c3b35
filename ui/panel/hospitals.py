"""The layer of hospitals as the panel lists it, before any run. It repeats what the layer says, and judges nothing."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsFeatureRequest

from ...core.common.beds import estimated_beds
from ...core.common.i18n import tr
from .candidates import Lookup
from .choices import HospitalMark, Place
from .features import cell_in, number_in, place_of, text_in


@dataclass(frozen=True)
class Hospital(Place):
    """One feature of the layer of hospitals."""

    takes_casualties: bool
    kind: str  # what it seems to be, if it is no general hospital
    beds: float | None  # as the layer states them
    theatres: float | None
    assumed_beds: float | None  # what the plan takes if it states none; None if that cannot be told here

    @property
    def title(self) -> str:
        return self.name or f"{tr('Hospital')} {self.id}"

    def is_in_service(self, mark: HospitalMark) -> bool:
        return self.takes_casualties if mark.in_service is None else mark.in_service


def read_hospitals(layer: Any, value: Lookup, project: Any) -> list[Hospital]:
    """Read the study's layer of hospitals, which may be None. ``value`` gives the study's settings."""
    if not layer:
        return []
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    request = QgsFeatureRequest().setDestinationCrs(degrees, project.transformContext())
    hospitals = []
    for feature in layer.getFeatures(request):
        if place := place_of(feature, value("HOSPITALS_NAME_FIELD")):
            hospital = Hospital(
                **asdict(place),
                takes_casualties=text_in(feature, "takes_casualties").lower() != "no",
                kind=text_in(feature, "seems_to_be"),
                beds=_count_in(feature, value("HOSPITALS_BEDS_FIELD") or "beds"),
                theatres=_count_in(feature, value("HOSPITALS_THEATRES_FIELD") or ""),
                assumed_beds=_assumed_beds(feature, value("HOSPITALS_DEFAULT_BEDS")),
            )
            hospitals.append(hospital)
    return hospitals


def _count_in(feature: Any, field: str) -> float | None:
    """The count in a field of numbers, or in one of text that holds plain digits."""
    text = text_in(feature, field)
    return float(text) if text.isdecimal() else number_in(feature, field)


def _assumed_beds(feature: Any, default_beds: float | None) -> float | None:
    """The study's default or, in a layer that QuakeCare has fetched, the estimate from the hospital's size."""
    if default_beds is not None or cell_in(feature, "takes_casualties") is None:
        return default_beds
    return estimated_beds(
        grounds_m2=number_in(feature, "grounds_m2") or 0, footprint_m2=number_in(feature, "footprint_m2") or 0
    )
