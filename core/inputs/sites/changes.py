"""Find the hospitals that a study corrects in ``hospitals.changes``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import geopandas as gpd
import numpy as np
import shapely

from ...arrays import Bools, Floats, Objects
from ...common.messages import QuakeCareError
from ...study.layers import HospitalChange
from ..formats.crs import WGS84
from ..formats.table import Table
from .doubles import Doubles
from .roster import Roster

_KEY = "hospitals.changes"
_FARTHEST_ENTRANCE_M = 1000  # we assume that one farther from its hospital is a mistake


@dataclass(frozen=True, kw_only=True)
class Changes:
    """What the study sets for each hospital. NaN is where it sets nothing."""

    in_service: Floats  # 1 or 0
    beds: Floats
    theatres: Floats
    entrance_wkt: Objects  # None where it sets nothing


def changes_by_hospital(
    changes: Sequence[HospitalChange], all_features: Table, in_study_area: Bools, doubles: Doubles
) -> Changes:
    """Turn the study's list of changes into a value for each hospital. A later change replaces an earlier one.

    ``doubles`` is about the features that are ``in_study_area``. A change to any other has no effect. It is an error
    if a change names no feature, or several hospitals.
    """
    hospital_of_feature = np.full(len(all_features), -1)
    hospital_of_feature[in_study_area] = (np.cumsum(doubles.single) - 1)[doubles.whole]
    columns = {field.name: np.full(doubles.single.sum(), np.nan) for field in fields(Changes)}
    columns["entrance_wkt"] = np.full(doubles.single.sum(), None)
    for change in changes:
        roster = Roster.of(all_features, ())
        features = roster.find(change.hospital, _KEY)
        features = features[in_study_area[features]]
        hospitals = hospital_of_feature[features]
        roster.require_one(features, hospitals, change.hospital, _KEY)
        for key, column in columns.items():
            if getattr(change, key) is not None:
                column[hospitals] = getattr(change, key)
    return Changes(**columns)


def with_moved_entrances(hospitals: gpd.GeoDataFrame, changes: Changes) -> Objects:
    """Each hospital's entrance in the study's CRS: the one that the study sets, or else the one that it has."""
    entrances = hospitals["entrance"].to_numpy(copy=True)
    for row in np.flatnonzero(changes.entrance_wkt):
        spot_deg = shapely.from_wkt(changes.entrance_wkt[row], on_invalid="ignore")
        spot = gpd.GeoSeries([spot_deg], crs=WGS84).to_crs(hospitals.crs)[0]
        if not (
            isinstance(spot, shapely.Point) and spot.distance(hospitals.geometry.iloc[row]) <= _FARTHEST_ENTRANCE_M
        ):
            raise QuakeCareError(
                "bad_entrance",
                '"{key}" gives {name} the entrance "{text}", which is no point within {metres:,} m of it. Put it '
                "beside the hospital, with the longitude first.",
                key=_KEY,
                name=hospitals["name"].iloc[row],
                text=changes.entrance_wkt[row],
                metres=_FARTHEST_ENTRANCE_M,
            )
        entrances[row] = spot
    return entrances
