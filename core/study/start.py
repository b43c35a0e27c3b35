"""A first study from OpenStreetMap's layers alone, and what it takes for granted."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..common.i18n import tr
from ..common.messages import Message, QuakeCareError
from ..common.versions import STUDY_VERSION
from .presets import RECOMMENDED

LAYERS_FILE = "openstreetmap.gpkg"
POPULATION_FILE = "population.tif"
FAULTS_FILE = "known_faults.gpkg"
FAULTS_SOURCE = "GEM Global Active Faults (CC BY-SA 4.0)"
OBSTACLES_LAYER = "road_obstacles"  # in that file: railways, rivers, shores, cliffs and walls

# What a first study assumes where OpenStreetMap does not say. ``assumptions`` tells the user.
USABLE_GROUNDS = 0.25  # the share of a school's grounds that can hold patients
USUAL_STOCK = "mixed_concrete"  # the kind of buildings, in a country of which nothing is known

_MARGIN_M = 500  # around the study area; a download's roads reach as far


def first_study(
    name: str, path: str, sizes: Mapping[str, int], *, people: Mapping[str, Any], quake: Mapping[str, Any]
) -> dict[str, Any]:
    """Make a study, as the plain data of a study file, for the layers that were fetched to the GeoPackage at ``path``.

    ``sizes`` counts the features of each layer in that file, and a layer without any is left out. ``people`` are keys
    of the study's areas, and ``quake`` is its section on the earthquake.
    """

    def layer(layer_name: str, title: str, **more_keys: Any) -> dict[str, Any] | None:
        if not sizes.get(layer_name):
            return None
        return {"path": path, "layer": layer_name, "title": title, **more_keys}

    neighbourhoods = layer("neighbourhoods", tr("Neighbourhoods")) or {}  # without a layer, the areas are a grid
    study = {
        "version": STUDY_VERSION,
        "preset": RECOMMENDED,
        "name": name,
        "credits": tr("Roads, hospitals and schools © OpenStreetMap contributors (ODbL)."),
        "earthquake": dict(quake),
        "roads": layer("roads", tr("Roads")),
        "study_area": layer("boundary", tr("Study area"), margin_m=_MARGIN_M),
        "areas": {**neighbourhoods, **people},
        "hospitals": layer("hospitals", tr("Hospitals"), beds_field="beds"),
        "candidates": layer("schools", tr("Schools"), usable_share=USABLE_GROUNDS),
    }
    return {key: value for key, value in study.items() if value is not None}


def quake_on(fault: Any) -> dict[str, Any]:
    """The study's keys for the earthquake on a known fault, which is a row or a feature of ``FAULTS_FILE``."""
    keys = {key: fault[key] for key in ("rupture_wkt", "magnitude", "mechanism", "kind")}
    return {**keys, "depth_km": None if fault["kind"] == "crustal" else float(fault["depth_km"])}


def fault_message(fault: Any) -> Message:
    """Say which known fault has been taken, and what is assumed about it."""
    return Message(
        "fault_taken",
        "{name}, {km:,.0f} km away. From its length, we assume magnitude {magnitude:g}.",
        name=fault["name"],
        km=fault["distance_km"],
        magnitude=fault["magnitude"],
    )


def faults_credit() -> str:
    """The credit that a study needs once it takes a known fault."""
    return tr("Fault: {source}.").format(source=FAULTS_SOURCE)


def found_message(sizes: Mapping[str, int]) -> Message:
    """Say how many streets, hospitals and schools were fetched. ``sizes`` counts the features of each layer."""
    counts = {key: sizes[key] for key in ("roads", "hospitals", "schools")}
    return Message("fetched", "Streets found: {roads:,}. Hospitals: {hospitals:,}. Schools: {schools:,}.", **counts)


def require_sites(sizes: Mapping[str, int]) -> None:
    """Refuse fetched layers that have neither a hospital nor a school, because there would be nothing to plan."""
    if not (sizes.get("hospitals") or sizes.get("schools")):
        raise QuakeCareError(
            "nothing_mapped",
            "There is no hospital and no school in that data. Choose a larger area, or an extract with "
            "more than roads.",
        )


def assumptions(sizes: Mapping[str, int], *, has_homes: bool) -> list[Message]:
    """Say what a first study takes for granted, and which data would replace that. What matters most comes first."""
    if sizes.get("hospitals"):
        hospitals = Message(
            "assumed_beds",
            "Where a hospital's beds are not mapped, we assume them from its size. We also assume that half of all "
            "beds are free. Real counts would help most. Check too which places take casualties.",
        )
    else:
        hospitals = Message(
            "assumed_no_hospital", "No hospital is mapped here. Add those nearby: that would help most."
        )
    if sizes.get("neighbourhoods"):
        areas = Message(
            "mapped_areas", "{count} areas that follow the mapped neighbourhoods", count=sizes["neighbourhoods"]
        )
    else:
        areas = Message("grid_areas", "a grid of squares, as no neighbourhoods are mapped")
    if has_homes:
        people = Message(
            "assumed_grid",
            "Where people live comes from a grid of the world's population, which is estimated from censuses and "
            "from buildings seen by satellite. The population of each neighbourhood would be surer.",
        )
    else:
        people = Message(
            "assumed_people",
            "We assume that people live evenly along the residential streets, in {areas}. The population of each "
            "neighbourhood would show better where they live.",
            areas=areas,
        )
    return [
        hospitals,
        Message(
            "assumed_buildings",
            "We assume the same mix of buildings everywhere. The true number of injured may be from a tenth to five "
            "times our estimate. An official scenario for the city would be better.",
        ),
        people,
        Message(
            "assumed_schools",
            "Any school may open, and a quarter of its grounds can hold patients. Exclude those that cannot, or give "
            "real capacities.",
        ),
        Message(
            "assumed_soil",
            "We assume stiff soil everywhere. Soft ground shakes harder. A map of the soil's firmness "
            "(Vs30) would show where it is.",
        ),
    ]
