"""Find the peak ground acceleration (PGA) along the streets, and the share of their capacity that survives it.

The rule is from *the paper*, whose planning model QuakeCare follows (see docs/model.md). Each street lies in a seismic
*zone*, whose *factor* is the share of capacity that is lost for each g. The floor on survival is our addition. The
number γ (gamma) scales the paper's formula for the PGA.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Floats, Ints, Objects
from ..common.events import Monitor
from ..study.schema import Earthquake
from .motion import Motion, ShakingSource

_ROUNDING = 1e-12  # a fitted γ puts the worst street exactly at the floor, which deserves no warning


@dataclass(frozen=True, kw_only=True)
class StreetShaking:
    """How hard the streets are shaken, and what is left of their capacity."""

    # Per street.
    motion: Motion
    zone_factor: Floats
    survival: Floats

    gamma: float | None  # the γ that was used; None unless the paper's formula gave the shaking
    magnitude: float | None  # None if a map gave the shaking


def survival(zone_factor: Floats, pga_g: Floats, floor: float) -> Floats:
    """The share of a road's capacity that survives: 1 - zone factor · PGA, but no less than ``floor``."""
    return np.maximum(1 - zone_factor * pga_g, floor)


def shake(
    source: ShakingSource, streets: gpd.GeoDataFrame, monitor: Monitor, *, lenient: bool = False
) -> StreetShaking:
    """Find each street's shaking and survival, and warn if some sit at the lowest survival.

    If ``lenient``, a street off the map of shaking takes its nearest neighbour's, even if the study would refuse that.
    """
    quake = source.quake
    zone = _zones(quake, source.hazards.zones, streets.geometry.to_numpy(), monitor)
    zone_factor = np.array(quake.zone_factors)[zone - 1]
    if source.uses_paper_formula:
        # The PGA is proportional to γ, so it is found for γ = 1 and then scaled.
        unscaled = replace(source, quake=replace(quake, gamma=1.0)).at(streets, monitor)
        fitted_gamma = _fitted_gamma(quake, zone_factor, unscaled.pga_g)
        gamma = fitted_gamma if quake.fit_gamma else quake.gamma
        motion = replace(unscaled, median_g=gamma * unscaled.median_g)
    else:
        fitted_gamma = None
        gamma = None
        motion = source.at(streets, monitor, lenient=lenient)
    _warn_of_floor(zone_factor * motion.pga_g, quake.min_survival, fitted_gamma, monitor)
    return StreetShaking(
        motion=motion,
        zone_factor=zone_factor,
        survival=survival(zone_factor, motion.pga_g, quake.min_survival),
        gamma=gamma,
        magnitude=None if source.hazards.motion else source.magnitude,
    )


def _fitted_gamma(quake: Earthquake, zone_factor: Floats, unscaled_pga_g: Floats) -> float:
    """The γ at which the worst-hit street has just the lowest survival. ``unscaled_pga_g`` is the PGA for γ = 1."""
    worst_loss = (zone_factor * unscaled_pga_g).max()
    return float((1 - quake.min_survival) / worst_loss) if worst_loss else quake.gamma


def _warn_of_floor(lost_share: Floats, floor: float, fitted_gamma: float | None, monitor: Monitor) -> None:
    """Warn if streets would lose more capacity than the floor allows. If a γ would mend that, suggest it."""
    at_floor = lost_share > 1 - floor + _ROUNDING
    if not at_floor.any():
        return
    if fitted_gamma is not None:
        monitor.warn(
            "survival_floor",
            "{share:.1%} of the streets are shaken so hard that they keep only the least share of capacity allowed, "
            "{floor:g}. The plan cannot tell which of them are worse. To tell them apart, turn on "
            '"earthquake.fit_gamma", which would set the shaking scale γ to {gamma:.2f}.',
            share=at_floor.mean(),
            floor=floor,
            gamma=fitted_gamma,
        )
    else:
        monitor.warn(
            "measured_floor",
            "{share:.1%} of the streets are shaken so hard that they keep only the least share of capacity allowed, "
            "{floor:g}.",
            share=at_floor.mean(),
            floor=floor,
        )


def _zones(quake: Earthquake, zones: gpd.GeoDataFrame | None, lines: Objects, monitor: Monitor) -> Ints:
    """The seismic zone at the middle of each street, counted from 1.

    Where polygons overlap, the lowest number counts, which is the worst zone. Outside all of them, the study's zone
    does.
    """
    if zones is None:
        return np.full(len(lines), quake.zone)
    middles = shapely.line_interpolate_point(lines, 0.5, normalized=True)
    street, polygon = zones.sindex.query(middles, "intersects")
    zone = np.full(len(lines), np.inf)
    np.minimum.at(zone, street, zones["zone"].to_numpy()[polygon])
    outside = np.isinf(zone)
    if outside.any():
        monitor.warn(
            "outside_zones",
            "{count} of {total} {total:street|streets} {count:lies|lie} in no seismic zone polygon and "
            "{count:was|were} given zone {zone}.",
            count=outside.sum(),
            total=len(lines),
            zone=quake.zone,
        )
    return np.where(outside, quake.zone, zone).astype(int)
