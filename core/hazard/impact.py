"""What the shaking does to buildings, to the people in them, and to hospitals and schools."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from ..arrays import Floats, Ints
from ..common.events import Monitor
from ..inputs.people.buildings import Buildings
from ..inputs.places import named_places
from ..study.schema import InjuryClasses
from . import hazus
from .motion import Motion, Source

LIKELY = 0.5


@dataclass(frozen=True)
class Impact:
    """One row per area; NaN where the people, or the buildings, are not known."""

    collapsed: Floats
    by_severity: Floats  # moderate, then heavy

    def injured(self, classes: InjuryClasses) -> Floats:
        """Classes of other names divide the total by their shares."""
        names = [injury.name for injury in classes]
        if set(names) == {"heavy", "moderate"}:
            return self.by_severity[:, [int(name == "heavy") for name in names]]
        return np.outer(self.by_severity.sum(axis=1), [injury.share or 0.0 for injury in classes])


def impact_of(buildings: Buildings, pga_g: Floats, beta: float = hazus.BETA_MEDIAN) -> Impact:
    count, unassessed = buildings.count, 1 - buildings.assessed_share
    estimated = hazus.state_chances(buildings.types, pga_g[:, None], beta) * unassessed[:, None, None]
    states = estimated + (buildings.assessed / np.where(count > 0, count, 1)[:, None])[:, None]
    rates = np.einsum("at,ats,tvs->av", buildings.shares, states, hazus.injury_rates(buildings.types))
    collapsed = np.where(unassessed > 0, count * (buildings.shares * estimated[:, :, -1]).sum(axis=1), 0)
    return Impact(collapsed + buildings.assessed[:, -1], rates * buildings.indoors[:, None])


def site_motion(source: Source, sites: gpd.GeoDataFrame, areas: gpd.GeoDataFrame, monitor: Monitor) -> Motion:
    """A site beyond a map of shaking takes that of the nearest place on it."""
    places = gpd.GeoDataFrame(
        {"source_id": ""}, range(len(sites) + len(areas)), geometry=[*sites["centre"], *areas["centre"]], crs=areas.crs
    )
    motion = source.at(places, monitor.muted(), lenient=True)
    return Motion(*(rows[:, : len(sites)] for rows in vars(motion).values()))


def beds_left(whole_capacity: Floats, types: Ints, pga_g: Floats, beta: float) -> Floats:
    """Each site's capacity. Only a hospital with a building type depends on the shaking."""
    return np.asarray(whole_capacity * (1 - hazus.unusable(types, pga_g, beta) * (types >= 0)))


def shaken_sites(
    source: Source, sites: gpd.GeoDataFrame, areas: gpd.GeoDataFrame, buildings: Buildings | None, monitor: Monitor
) -> gpd.GeoDataFrame:
    """With the beds that hospitals lose, and ``p_unusable`` wherever something is known of the building."""
    types = (
        sites["building_type"].fillna(-1).to_numpy(dtype=int) if "building_type" in sites else np.full(len(sites), -1)
    )
    sites = sites.assign(building_type=types, whole_capacity=sites["capacity"], p_unusable=np.nan)
    schools = sites["temporary"].to_numpy(dtype=bool) & bool(buildings and buildings.stock_known)
    if not (schools | (types >= 0)).any():
        return sites
    pga_g = site_motion(source, sites, areas, monitor).pga_g
    chance = np.where(types >= 0, hazus.unusable(types, pga_g, hazus.BETA_MEDIAN), np.nan)
    if buildings and schools.any():
        area = areas.sindex.nearest(sites["centre"].to_numpy(), return_all=False)[1]
        by_type = hazus.unusable(buildings.types, pga_g[:, None], hazus.BETA_MEDIAN)
        chance = np.where(schools, (buildings.shares[area] * by_type).sum(axis=1), chance)
    if (losing := (types >= 0) & (sites["state"] == "permanent").to_numpy() & (chance >= 0.005)).any():
        monitor.warn(
            "beds_estimated",
            "The study does not give these hospitals' damage, so from the shaking we estimate that they lose "
            "up to {high:.0%} of their beds: {names}.",
            high=chance[losing].max(),
            names=named_places(sites[losing]),
        )
    return sites.assign(
        capacity=beds_left(sites["capacity"].to_numpy(), types, pga_g, hazus.BETA_MEDIAN), p_unusable=chance
    )
