"""Find the hospitals that a study corrects in ``hospitals.changes``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from ...arrays import Bools, Floats
from ...study.layers import HospitalChange
from ..formats.table import Table
from .doubles import Doubles
from .roster import Roster

_KEY = "hospitals.changes"


@dataclass(frozen=True, kw_only=True)
class Changes:
    """What the study sets for each hospital. NaN is where it sets nothing."""

    in_service: Floats  # 1 or 0
    beds: Floats
    theatres: Floats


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
