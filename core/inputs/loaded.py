"""All that a study's layers say, but for its roads."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ..arrays import Bools, Floats
from .quake.hazards import Hazards


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """All in one metric CRS. People and capacities are over the whole horizon."""

    areas: gpd.GeoDataFrame
    injured: Floats  # area × class
    sites: gpd.GeoDataFrame  # hospitals, then candidates
    hazards: Hazards
    homes: gpd.GeoDataFrame | None
    estimated: bool  # the injured are our estimate, not the study's counts

    @property
    def in_play(self) -> Bools:
        """The sites that a plan may use."""
        return self.sites["state"].isin(["permanent", "candidate", "must_open"]).to_numpy()

    @property
    def temporary(self) -> Bools:
        """The sites that would be field hospitals."""
        return np.asarray(self.sites["temporary"].to_numpy(dtype=bool))

    @property
    def admits(self) -> Bools:
        """Site × class."""
        return np.array(self.sites["admits"].tolist(), dtype=bool)
