"""The record that holds all of a study's layers once they are read, except for its roads."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ..arrays import Bools, Floats
from .quake.hazards import Hazards


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """A study's areas, injured, sites and hazards, all in one metric CRS.

    The injured and the sites' capacities are totals over the whole planning horizon.
    """

    areas: gpd.GeoDataFrame
    injured: Floats  # area × injury class
    sites: gpd.GeoDataFrame  # hospitals, then candidates
    hazards: Hazards
    homes: gpd.GeoDataFrame | None  # where within the areas people live, if the study says
    estimated: bool  # the injured are our estimate, not the study's counts
    injured_by_hazus: float | None  # in all, for comparison, if the blend has estimated the injured

    @property
    def in_play(self) -> Bools:
        """For each site, whether a plan may use it: it is not closed, excluded or a double of another site."""
        return self.sites["state"].isin(["permanent", "candidate", "must_open"]).to_numpy()

    @property
    def temporary(self) -> Bools:
        """For each site, whether it would be a field hospital, and not a permanent one."""
        return np.asarray(self.sites["temporary"].to_numpy(dtype=bool))

    @property
    def admits(self) -> Bools:
        """Whether each site admits each injury class, as a site × class array."""
        return np.array(self.sites["admits"].tolist(), dtype=bool)
