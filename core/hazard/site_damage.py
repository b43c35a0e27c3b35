"""Work out what the shaking does to the sites: the hospitals, and the schools that may become field hospitals.

A building is *unusable* if it suffers extensive damage or worse. A site's *places* are the people that it can take.
"""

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

LIKELY_UNUSABLE = 0.5  # a school whose chance of being unusable is higher gets flagged; our assumption
_NOTABLE_LOSS = 0.005  # a smaller share of beds would be shown as 0%


@dataclass(frozen=True, kw_only=True)
class BedLoss:
    """The places that each site keeps, with one entry for each site.

    A hospital with a building type loses a share of its beds that equals its chance of being unusable. Other sites lose
    none.
    """

    whole_places: Floats  # before the shaking
    building_type: Ints  # its row in the Hazus table, or -1 for none
    motion: Motion

    def expected(self) -> Floats:
        """The places that each site keeps on average, which a plan uses."""
        return self._places(hazus.Demand.expected(self.motion))

    def sample(self, residual: Floats) -> Floats:
        """The places that each site keeps in one simulated earthquake.

        ``residual`` is how far each site's peak ground acceleration lies from its median, in natural logs.
        """
        return self._places(hazus.Demand.sampled(self.motion, residual))

    def _places(self, demand: hazus.Demand) -> Floats:
        """The places that each site keeps under this shaking."""
        p_unusable = hazus.unusable(self.building_type[:, None], demand)[:, 0]
        lost_share = p_unusable * (self.building_type >= 0)
        return np.asarray(self.whole_places * (1 - lost_share))


def shake_sites(
    source: ShakingSource,
    sites: gpd.GeoDataFrame,
    areas: gpd.GeoDataFrame,
    buildings: Buildings | None,
    monitor: Monitor,
    *,
    by_spectrum: bool,
) -> tuple[gpd.GeoDataFrame, BedLoss]:
    """Give the sites the ``capacity`` that they keep, and their chance ``p_unusable``.

    A hospital's chance follows from its building type. A school is taken to be built like the buildings of its nearest
    area. Where neither is known, the chance is NaN. Returns the new table of sites, and the model from which a stress
    test draws their places. ``by_spectrum`` reads the curves of damage as the blend does.
    """
    types = np.full(len(sites), -1)
    if "building_type" in sites:
        types = sites["building_type"].fillna(-1).to_numpy(dtype=int)
    has_type = types >= 0
    like_neighbours = sites["temporary"].to_numpy(dtype=bool) & bool(buildings and buildings.stock_known)
    needs_shaking = (like_neighbours | has_type).any()
    motion = _motion_at(source, sites, areas) if needs_shaking else Motion.still(len(sites))
    if by_spectrum:
        motion = hazus.by_spectrum(motion)
    beds = BedLoss(whole_places=sites["capacity"].to_numpy(dtype=float), building_type=types, motion=motion)

    demand = hazus.Demand.expected(motion)
    p_unusable = np.where(has_type, hazus.unusable(types[:, None], demand)[:, 0], np.nan)
    if buildings and like_neighbours.any():
        _, nearest_area = areas.sindex.nearest(sites["centre"].to_numpy(), return_all=False)
        p_by_type = hazus.unusable(buildings.types, demand)  # site × type
        p_of_neighbours = (buildings.shares[nearest_area] * p_by_type).sum(axis=1)
        p_unusable = np.where(like_neighbours, p_of_neighbours, p_unusable)

    loses_beds = has_type & (sites["state"] == "permanent").to_numpy() & (p_unusable >= _NOTABLE_LOSS)
    if loses_beds.any():
        monitor.warn(
            "beds_estimated",
            "The study does not give these hospitals' damage, so from the shaking we estimate that they lose "
            "up to {high:.0%} of their beds: {names}.",
            high=p_unusable[loses_beds].max(),
            names=named_places(sites[loses_beds]),
        )
    if has_type.any():
        sites = sites.assign(share_of_beds_left=sites["share_of_beds_left"] * np.where(has_type, 1 - p_unusable, 1))
    return sites.assign(capacity=beds.expected(), p_unusable=p_unusable), beds


def _motion_at(source: ShakingSource, sites: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> Motion:
    """The shaking at each site, found without any warnings.

    The areas are shaken too, so that a site off the map of shaking can take that of the nearest site or area on it.
    """
    centres = [*sites["centre"], *areas["centre"]]
    places = gpd.GeoDataFrame({"source_id": ""}, index=range(len(centres)), geometry=centres, crs=areas.crs)
    return source.at(places, Monitor(), lenient=True).take(slice(len(sites)))
