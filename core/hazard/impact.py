"""What the shaking does to buildings, and to the people in them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Objects
from ..common.events import Monitor
from ..inputs.people.buildings import Buildings
from ..inputs.places import named_places
from ..inputs.quake.copernicus import Observed
from ..study.layers import DAMAGE_STATES
from ..study.schema import InjuryClasses
from . import hazus
from .exposure import Exposure
from .motion import Motion, ShakingSource

_POINT_REACH_M = 1000  # a surveyed building belongs to an area that is a point, if it is this near
_MUCH_HARDER = 1.5  # the ratio of shaking within one area at which it matters where its people live


@dataclass(frozen=True, kw_only=True)
class Impact:
    """One row per area; NaN where the people, or the buildings, are not known."""

    collapsed: Floats
    by_severity: Floats  # moderate, then heavy


@dataclass(frozen=True, kw_only=True)
class BuildingDamage:
    """The damage to each area's buildings: counted where it is known, and estimated from the shaking elsewhere."""

    exposure: Exposure
    motion: Motion  # per piece
    is_counted: Bools  # per piece
    buildings: Buildings  # whose ``assessed`` are the counts for those pieces
    mapped_collapses: Floats  # per area: those whose exact place is known

    def expected(self) -> Impact:
        return self._impact(hazus.Demand.expected(self.motion))

    def sample(self, residual: Floats) -> Impact:
        """In one earthquake, whose PGA at each piece differs from the median by ``residual``, in natural logs."""
        return self._impact(hazus.Demand.sampled(self.motion, residual))

    def _impact(self, demand: hazus.Demand) -> Impact:
        buildings = self.buildings
        estimated_share = self.exposure.share * ~self.is_counted
        chances = hazus.state_chances(buildings.types, demand)  # piece × type × state
        estimated = self.exposure.sum_by_area(estimated_share[:, None, None] * chances)

        # A survey may find more damaged buildings than were reckoned to be there, but they hold no more people.
        counted_share = self.exposure.sum_by_area(self.exposure.share * self.is_counted)
        share_per_building = np.minimum(
            1 / np.where(buildings.count > 0, buildings.count, 1e-9),
            counted_share / buildings.assessed.sum(axis=1).clip(1e-9),
        )
        states = estimated + (buildings.assessed * share_per_building[:, None])[:, None]
        rates = np.einsum("at,ats,tvs->av", buildings.shares, states, hazus.injury_rates(buildings.types))

        collapsing_share = (buildings.shares * estimated[:, :, -1]).sum(axis=1)
        is_estimated = self.exposure.sum_by_area(estimated_share) > 0
        collapsed = np.where(is_estimated, buildings.count * collapsing_share, 0) + buildings.assessed[:, -1]
        return Impact(collapsed=collapsed, by_severity=rates * buildings.indoors[:, None])


def building_damage(
    areas: gpd.GeoDataFrame, buildings: Buildings, exposure: Exposure, motion: Motion, observed: Observed | None
) -> BuildingDamage:
    """A survey replaces the estimate for the people whom it covers. It also replaces an area's own counts."""
    seen = np.zeros_like(buildings.assessed)
    surveyed = np.zeros(len(exposure.area), dtype=bool)
    if observed is not None and observed.buildings is not None:
        shapes = areas.geometry.to_numpy()
        seen = _graded_buildings(shapes, observed.buildings)
        is_surveyed_point = (shapely.area(shapes) == 0) & seen.any(axis=1)
        surveyed = exposure.surveyed | is_surveyed_point[exposure.area]
    by_own_counts = buildings.is_assessed & (exposure.sum_by_area(exposure.share * surveyed) == 0)
    return BuildingDamage(
        exposure=exposure,
        motion=motion,
        is_counted=surveyed | by_own_counts[exposure.area],
        buildings=replace(buildings, assessed=np.where(by_own_counts[:, None], buildings.assessed, seen)),
        mapped_collapses=seen[:, -1],
    )


def _graded_buildings(shapes: Objects, graded: gpd.GeoDataFrame) -> Floats:
    """Area × damage state."""
    (building, area), gap_m = shapely.STRtree(shapes).query_nearest(
        graded.geometry.to_numpy(), _POINT_REACH_M, return_distance=True, all_matches=False
    )
    belongs = (gap_m == 0) | (shapely.area(shapes)[area] == 0)
    seen = np.zeros((len(shapes), len(DAMAGE_STATES)))
    np.add.at(seen, (area[belongs], graded["state"].to_numpy()[building[belongs]]), 1)
    return seen


def class_shares(classes: InjuryClasses) -> Floats:
    """Severity × class: where the moderately and the heavily injured go.

    Classes of other names than those two divide the total by their shares.
    """
    names = [injury.name for injury in classes]
    if set(names) == {"heavy", "moderate"}:
        return np.array([[name == severity for name in names] for severity in ("moderate", "heavy")], dtype=float)
    return np.array([[injury.share or 0.0 for injury in classes]] * 2)


def shake_people(source: ShakingSource, areas: gpd.GeoDataFrame, exposure: Exposure, monitor: Monitor) -> Motion:
    """The shaking at each piece. A map of shaking must cover the middle of each area's people, but not every piece."""
    pieces = gpd.GeoDataFrame(
        {"source_id": areas["source_id"].to_numpy()[exposure.area]},
        geometry=shapely.points(exposure.spot_m),
        crs=areas.crs,
    )
    source.at(pieces.iloc[exposure.middle_pieces], monitor)  # for its errors and warnings
    motion = source.at(pieces, monitor.muted(), lenient=True)

    mean_g = exposure.sum_by_area(exposure.share * motion.pga_g)[exposure.area]
    differs = np.abs(np.log(motion.pga_g.clip(1e-12) / mean_g.clip(1e-12))) > np.log(_MUCH_HARDER) / 2
    if len(doubtful := np.unique(exposure.area[differs & exposure.guessed])):
        monitor.warn(
            "people_spread_evenly",
            "The shaking differs much across these areas, and nothing says where in them people live, so we spread "
            "them evenly: {names}. Give roads or a layer of homes, or cut the areas to the built-up land.",
            names=named_places(areas.iloc[doubtful]),
        )
    return motion
