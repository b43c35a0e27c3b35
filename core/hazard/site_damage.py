"""What the shaking does to hospitals and schools."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Monitor
from ..inputs.people.buildings import Buildings
from ..inputs.places import named_places
from . import hazus
from .motion import Motion, ShakingSource

LIKELY = 0.5
_NOTABLE_LOSS = 0.005


@dataclass(frozen=True, kw_only=True)
class BedLoss:
    """The places that each site keeps. Only a hospital with a building type depends on the shaking."""

    whole_places: Floats
    building_type: Ints  # -1 for none
    motion: Motion

    def expected(self) -> Floats:
        return self._places(hazus.Demand.expected(self.motion))

    def sample(self, residual: Floats) -> Floats:
        """In one earthquake, whose PGA at each site differs from the median by ``residual``, in natural logs."""
        return self._places(hazus.Demand.sampled(self.motion, residual))

    def _places(self, demand: hazus.Demand) -> Floats:
        lost = hazus.unusable(self.building_type[:, None], demand)[:, 0]
        return np.asarray(self.whole_places * (1 - lost * (self.building_type >= 0)))


def shake_sites(
    source: ShakingSource,
    sites: gpd.GeoDataFrame,
    areas: gpd.GeoDataFrame,
    buildings: Buildings | None,
    monitor: Monitor,
) -> tuple[gpd.GeoDataFrame, BedLoss]:
    """Give the sites the ``capacity`` that they keep, and ``p_unusable`` where something is known of the building."""
    types = np.full(len(sites), -1)
    if "building_type" in sites:
        types = sites["building_type"].fillna(-1).to_numpy(dtype=int)
    schools = sites["temporary"].to_numpy(dtype=bool) & bool(buildings and buildings.stock_known)
    motion = _motion_at(source, sites, areas) if (schools | (types >= 0)).any() else Motion.still(len(sites))
    beds = BedLoss(whole_places=sites["capacity"].to_numpy(dtype=float), building_type=types, motion=motion)

    demand = hazus.Demand.expected(motion)
    chance = np.where(types >= 0, hazus.unusable(types[:, None], demand)[:, 0], np.nan)
    if buildings and schools.any():
        area = areas.sindex.nearest(sites["centre"].to_numpy(), return_all=False)[1]
        like_its_neighbours = (buildings.shares[area] * hazus.unusable(buildings.types, demand)).sum(axis=1)
        chance = np.where(schools, like_its_neighbours, chance)
    if (losing := (types >= 0) & (sites["state"] == "permanent").to_numpy() & (chance >= _NOTABLE_LOSS)).any():
        monitor.warn(
            "beds_estimated",
            "The study does not give these hospitals' damage, so from the shaking we estimate that they lose "
            "up to {high:.0%} of their beds: {names}.",
            high=chance[losing].max(),
            names=named_places(sites[losing]),
        )
    return sites.assign(capacity=beds.expected(), p_unusable=chance), beds


def _motion_at(source: ShakingSource, sites: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> Motion:
    """A site beyond a map of shaking takes that of the nearest site or area on it."""
    places = gpd.GeoDataFrame(
        {"source_id": ""}, range(len(sites) + len(areas)), geometry=[*sites["centre"], *areas["centre"]], crs=areas.crs
    )
    motion = source.at(places, Monitor(), lenient=True)
    return Motion(*(rows[:, : len(sites)] for rows in vars(motion).values()))
