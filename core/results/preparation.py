"""What to prepare at each field hospital: where it is, whom to expect, and the teams and the room that they need."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from ..common.i18n import number, tr
from ..common.words.response_tables import HOURS
from ..common.words.rounding import people_text, rough
from ..common.words.wording import Rows, class_label
from ..inputs.formats.crs import WGS84
from .layers import PlanLayers

_FARTHEST_STREET_M = 250  # a named street beyond this would mislead as an address


class Needs(NamedTuple):
    """What we assume that patients need."""

    team_patients_per_day: float
    area_per_patient_m2: float


def preparation_table(
    schools: gpd.GeoDataFrame, layers: PlanLayers, patients: pd.Series, needs: Needs, summary: Mapping[str, Any]
) -> Rows:
    """A numbered row for each of the ``schools`` that open. ``patients`` has the people of each site and class."""
    class_names = list(summary["injured"])
    rows = [[tr("Field hospital"), tr("Where"), *map(class_label, class_names), tr("Teams"), tr("Floor (m²)")]]
    named_roads = layers.roads[layers.roads["name"].fillna("") != ""]
    degrees = schools.geometry.to_crs(WGS84)
    for row, (site, spot) in enumerate(zip(schools.itertuples(), degrees, strict=True), 1):
        street = _nearest_name(named_roads, site.geometry, within_m=_FARTHEST_STREET_M)
        area = _nearest_name(layers.areas, site.geometry, within_m=_FARTHEST_STREET_M)
        where = f"{', '.join(filter(None, (street, area)))} ({spot.y:.4f}, {spot.x:.4f})"
        by_class = [patients.get((site.site_id, name), 0) for name in class_names]
        patients_per_day = 24 * site.load / HOURS
        teams = max(math.ceil(patients_per_day / needs.team_patients_per_day), 1)
        floor = number(rough(site.load * needs.area_per_patient_m2))
        if getattr(site, "likely_unusable", False):
            floor = tr("{area} in tents").format(area=floor)
        counts = [people_text(people, estimated=bool(summary.get("estimated"))) for people in by_class]
        rows.append([f"{row}. {site.name}", where.strip(), *counts, number(teams), floor])
    return rows


def _nearest_name(features: gpd.GeoDataFrame, spot: shapely.Point, *, within_m: float) -> str:
    _, nearest = features.sindex.nearest(spot, max_distance=within_m, return_all=False)
    return str(features["name"].iloc[nearest[0]]) if len(nearest) else ""
