"""Work out what the shaking does to buildings, and to the people in them.

An area is divided into small *pieces* (see ``exposure.py``), and each is shaken by its own peak ground acceleration,
PGA. A building has a *type* of construction, and ends in a *state* of damage, from slight to collapsed. An injury has a
*severity*, moderate or heavy.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Bools, Floats, Objects
from ..common.events import Monitor
from ..inputs.people.buildings import Buildings
from ..inputs.people.homes import divided_among
from ..inputs.places import named_places
from ..inputs.quake.survey import Observed
from ..study.layers import DAMAGE_STATES
from ..study.schema import InjuryClasses
from . import hazus
from .experience import HEAVY_SHARE
from .exposure import Exposure
from .motion import Motion, ShakingSource

_POINT_REACH_M = 1000  # a surveyed building belongs to an area that is a point, if it is this near
_MUCH_HARDER = 1.5  # the ratio of shaking within one area at which we assume that it matters where its people live
_GROUND_PER_BUILDING_M2 = 400  # in a block, where nothing tells how many buildings it has; our assumption
_COLLAPSED = -1  # the last state of damage
_SEVERITIES = ("moderate", "heavy")


@dataclass(frozen=True, kw_only=True)
class Impact:
    """The collapses and the injured, with one row for each area; NaN where its buildings or people are not known."""

    collapsed: Floats  # buildings
    by_severity: Floats  # area × severity: the moderately injured, then the heavily injured


@dataclass(frozen=True, kw_only=True)
class BuildingDamage:
    """The damage to each area's buildings: counted where it is known, and estimated from the shaking elsewhere."""

    exposure: Exposure
    motion: Motion  # per piece
    is_counted: Bools  # per piece
    buildings: Buildings  # whose ``assessed``, area × state, are the buildings that were counted in those pieces
    mapped_collapses: Floats  # per area: those whose exact place is known
    blended_share: Floats | None = None  # per piece: of its people, those whom the blend sends to hospital

    def expected(self) -> Impact:
        """The collapses and the injured on average, which a plan uses."""
        return self._impact(hazus.Demand.expected(self.motion))

    def sample(self, residual: Floats) -> Impact:
        """The collapses and the injured in one simulated earthquake.

        ``residual`` is how far each piece's PGA lies from its median, in natural logs.
        """
        return self._impact(hazus.Demand.sampled(self.motion, residual))

    def _impact(self, demand: hazus.Demand) -> Impact:
        """Add the damage that is estimated from this shaking to the damage that was counted, and find the injured."""
        buildings = self.buildings
        # ``estimated`` and ``counted`` are shares of an area's buildings in each state of damage.
        estimated_share = self.exposure.share * ~self.is_counted  # per piece
        chances = hazus.state_chances(buildings.types, demand)  # piece × type × state
        estimated = self.exposure.sum_by_area(estimated_share[:, None, None] * chances)  # area × type × state
        counted = self._counted_shares()[:, None]  # area × 1 × state, because counts do not tell the types apart
        if self.blended_share is None:
            injured_share = self._injured_share(estimated + counted)
        else:
            in_counted = self._injured_share(np.broadcast_to(counted, estimated.shape))
            in_estimated = self.exposure.sum_by_area(estimated_share * self._blended_share_under(chances))
            injured_share = in_counted + np.outer(in_estimated, [1 - HEAVY_SHARE, HEAVY_SHARE])

        collapsing_share = (buildings.shares * estimated[:, :, _COLLAPSED]).sum(axis=1)
        is_estimated = self.exposure.sum_by_area(estimated_share) > 0
        estimated_collapses = np.where(is_estimated, buildings.count * collapsing_share, 0)
        return Impact(
            collapsed=estimated_collapses + buildings.assessed[:, _COLLAPSED],
            by_severity=injured_share * buildings.indoors[:, None],
        )

    def _injured_share(self, in_state: Floats) -> Floats:
        """Area × severity: the share of each area's people that HAZUS injures, from area × type × state."""
        # Sum over types (t) and states (s), which leaves the injured share for each area (a) and severity (v).
        return np.einsum("at,ats,tvs->av", self.buildings.shares, in_state, hazus.injury_rates(self.buildings.types))

    def _hospital_share(self, chances: Floats) -> Floats:
        """The share of each piece's people that HAZUS sends to hospital, from piece × type × state."""
        rates = hazus.injury_rates(self.buildings.types).sum(axis=1)  # type × state
        return np.einsum("pt,pts,ts->p", self.buildings.shares[self.exposure.area], chances, rates)

    @cached_property
    def _expected_hospital_share(self) -> Floats:
        return self._hospital_share(hazus.state_chances(self.buildings.types, hazus.Demand.expected(self.motion)))

    def _blended_share_under(self, chances: Floats) -> Floats:
        """The blend's share for each piece, scaled as HAZUS's own is by this damage. So its mean stays the blend."""
        expected = self._expected_hospital_share
        scale = np.divide(self._hospital_share(chances), expected, out=np.ones_like(expected), where=expected > 0)
        return np.asarray(self.blended_share * scale)

    def by_spectrum(self) -> BuildingDamage:
        """The same buildings, with their curves read at the spectral acceleration and not at the PGA."""
        return replace(self, motion=hazus.by_spectrum(self.motion))

    def blended_with(self, share_by_experience: Floats) -> BuildingDamage:
        """The same damage, with each piece's injured as the geometric mean of HAZUS's share and this one."""
        return replace(self, blended_share=np.sqrt(self._expected_hospital_share * share_by_experience))

    def _counted_shares(self) -> Floats:
        """Area × state: the share of each area's people who live in the buildings that were counted in each state.

        A building holds an equal share of its area's people. A survey may find more damaged buildings than were
        reckoned to be there, but together they hold no more people than live in the counted pieces.
        """
        buildings = self.buildings
        counted_share = self.exposure.sum_by_area(self.exposure.share * self.is_counted)
        equal_share = 1 / np.where(buildings.count > 0, buildings.count, 1e-9)
        largest_share = counted_share / buildings.assessed.sum(axis=1).clip(1e-9)
        return buildings.assessed * np.minimum(equal_share, largest_share)[:, None]


def building_damage(
    areas: gpd.GeoDataFrame, buildings: Buildings, exposure: Exposure, motion: Motion, observed: Observed | None
) -> BuildingDamage:
    """Decide for each piece whether its damage is counted, or is to be estimated from the shaking.

    Counts come from an ``observed`` survey, for the pieces that it covers. An area that the survey does not touch uses
    the counts in the layer of areas, if it has any.
    """
    seen = in_blocks = np.zeros_like(buildings.assessed)  # area × state
    surveyed = np.zeros(len(exposure.area), dtype=bool)  # per piece
    if observed is not None and observed.buildings is not None:
        shapes = areas.geometry.to_numpy()
        graded = _with_their_areas(observed.buildings, shapes)
        is_block = graded["block_m2"] > 0
        seen = _by_area_and_state(graded[~is_block], 1, len(areas))
        has_damage = np.isin(np.arange(len(areas)), graded["area"][graded["state"] >= 0])
        is_surveyed_point = (shapely.area(shapes) == 0) & has_damage
        surveyed = exposure.surveyed | is_surveyed_point[exposure.area]
        surveyed_count = buildings.count * exposure.sum_by_area(exposure.share * surveyed)
        single_count = np.bincount(graded["area"][~is_block], minlength=len(areas))
        in_blocks = _buildings_in_blocks(graded[is_block], surveyed_count - single_count)
    is_unsurveyed = exposure.sum_by_area(exposure.share * surveyed) == 0
    uses_layer_counts = buildings.is_assessed & is_unsurveyed
    return BuildingDamage(
        exposure=exposure,
        motion=motion,
        is_counted=surveyed | uses_layer_counts[exposure.area],
        buildings=replace(
            buildings, assessed=np.where(uses_layer_counts[:, None], buildings.assessed, seen + in_blocks)
        ),
        mapped_collapses=seen[:, _COLLAPSED],
    )


def _with_their_areas(graded: gpd.GeoDataFrame, area_shapes: Objects) -> gpd.GeoDataFrame:
    """Give each building or block that a survey has graded its ``area``, and drop those that have none.

    A building belongs to its nearest area, if it lies inside that, or if that area is only a point. A block that
    reaches over a border is divided.
    """
    pieces = divided_among(area_shapes, graded.rename(columns={"block_m2": "weight"}))
    graded = pieces.rename(columns={"weight": "block_m2"}).set_geometry(pieces.representative_point())
    (building, area), gap_m = shapely.STRtree(area_shapes).query_nearest(
        graded.geometry.to_numpy(), _POINT_REACH_M, return_distance=True, all_matches=False
    )
    belongs = (gap_m == 0) | (shapely.area(area_shapes)[area] == 0)
    return graded.iloc[building[belongs]].assign(area=area[belongs])


def _by_area_and_state(graded: gpd.GeoDataFrame, building_count: Floats | int, area_count: int) -> Floats:
    """Add up the buildings that the damaged ones of these features stand for, as area × state of damage."""
    state = graded["state"].to_numpy()
    counts = np.zeros((area_count, len(DAMAGE_STATES)))
    np.add.at(counts, (graded["area"].to_numpy(), state.clip(0)), building_count * (state >= 0))
    return counts


def _buildings_in_blocks(blocks: gpd.GeoDataFrame, count_by_area: Floats) -> Floats:
    """Estimate the damaged buildings in graded blocks, as area × state. All take the grade of their block.

    If a survey shows undamaged blocks too, it shows them all, so each area's ``count_by_area`` buildings are shared
    among its blocks by size. Otherwise, or if that count is not known, the size alone gives the number.
    """
    area = blocks["area"].to_numpy()
    block_m2 = blocks["block_m2"].to_numpy()
    building_count = block_m2 / _GROUND_PER_BUILDING_M2
    most_count = count_by_area[area].clip(0) * block_m2 / np.bincount(area, block_m2)[area]
    if (blocks["state"] < 0).any():
        building_count = np.where(np.isnan(most_count), building_count, most_count)
    return _by_area_and_state(blocks, np.fmin(building_count, most_count), len(count_by_area))


def class_shares(classes: InjuryClasses) -> Floats:
    """The share of each severity's injured that goes to each of the study's classes, as severity × class.

    If the classes are named "moderate" and "heavy", each takes its own severity. Classes of other names divide the
    total by their shares.
    """
    names = [injury.name for injury in classes]
    if set(names) == set(_SEVERITIES):
        return np.array([[name == severity for name in names] for severity in _SEVERITIES], dtype=float)
    shares = [injury.share or 0.0 for injury in classes]
    return np.array([shares for _ in _SEVERITIES])


def shake_people(source: ShakingSource, areas: gpd.GeoDataFrame, exposure: Exposure, monitor: Monitor) -> Motion:
    """Find the shaking at each piece.

    A map of shaking must cover the middle of each area's people, but need not cover every piece.
    """
    pieces = gpd.GeoDataFrame(
        {"source_id": areas["source_id"].to_numpy()[exposure.area]},
        geometry=shapely.points(exposure.spot_m),
        crs=areas.crs,
    )
    source.at(pieces.iloc[exposure.middle_pieces], monitor)  # for its errors and warnings
    motion = source.at(pieces, monitor.muted(), lenient=True)
    _warn_of_guessed_homes(areas, exposure, motion, monitor)
    return motion


def _warn_of_guessed_homes(areas: gpd.GeoDataFrame, exposure: Exposure, motion: Motion, monitor: Monitor) -> None:
    """Name the areas whose people were spread evenly, although the shaking differs much across them."""
    mean_g = exposure.sum_by_area(exposure.share * motion.pga_g)[exposure.area]
    log_ratio = np.log(motion.pga_g.clip(1e-12) / mean_g.clip(1e-12))
    is_far_from_mean = np.abs(log_ratio) > np.log(_MUCH_HARDER) / 2  # half of the ratio lies on each side of the mean
    doubtful = np.unique(exposure.area[is_far_from_mean & exposure.guessed])
    if len(doubtful):
        monitor.warn(
            "people_spread_evenly",
            "The shaking differs much across these areas, and nothing says where in them people live, so we spread "
            "them evenly: {names}. Give roads or a layer of homes, or cut the areas to the built-up land.",
            names=named_places(areas.iloc[doubtful]),
        )
