"""Peak ground acceleration along the streets, and the share of capacity that survives it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Floats, Ints, Objects
from ..common.events import Monitor
from ..study.schema import Earthquake
from .motion import Motion, ShakingSource


@dataclass(frozen=True)
class StreetShaking:
    """One value per street."""

    motion: Motion
    zone_factor: Floats
    survival: Floats
    gamma: float | None  # None unless the paper's formula gave the shaking
    magnitude: float | None


def survival(zone_factor: Floats, pga_g: Floats, floor: float) -> Floats:
    return np.maximum(1 - zone_factor * pga_g, floor)


def shake(source: ShakingSource, streets: gpd.GeoDataFrame, monitor: Monitor, lenient: bool = False) -> StreetShaking:
    quake, lines, gamma = source.quake, streets.geometry.to_numpy(), None
    zone_factor = np.array(quake.zone_factors)[_zones(quake, source.hazards.zones, lines, monitor) - 1]
    if source.by_paper:
        motion = replace(source, quake=replace(quake, gamma=1.0)).at(streets, monitor)
        worst = (zone_factor * motion.pga_g).max()
        fitted = float((1 - quake.min_survival) / worst) if worst else quake.gamma
        gamma = fitted if quake.fit_gamma else quake.gamma
        motion = replace(motion, median_g=gamma * motion.median_g)
    else:
        motion = source.at(streets, monitor, lenient)
    floored = zone_factor * motion.pga_g > 1 - quake.min_survival + 1e-12
    if floored.any() and source.by_paper:
        monitor.warn(
            "survival_floor",
            "{share:.1%} of the streets are shaken so hard that they sit at the lowest survival, {floor:g}, and so "
            'look alike. To tell them apart, turn on "earthquake.fit_gamma", which would set γ to {gamma:.2f}.',
            share=floored.mean(),
            floor=quake.min_survival,
            gamma=fitted,
        )
    elif floored.any():
        monitor.warn(
            "measured_floor",
            "{share:.1%} of the streets are shaken so hard that they sit at the lowest survival, {floor:g}.",
            share=floored.mean(),
            floor=quake.min_survival,
        )
    magnitude = None if source.hazards.motion else source.magnitude
    return StreetShaking(motion, zone_factor, survival(zone_factor, motion.pga_g, quake.min_survival), gamma, magnitude)


def _zones(quake: Earthquake, zones: gpd.GeoDataFrame | None, lines: Objects, monitor: Monitor) -> Ints:
    """The zone at the middle of each street; the worst, where zones overlap."""
    if zones is None:
        return np.full(len(lines), quake.zone)
    street, polygon = zones.sindex.query(shapely.line_interpolate_point(lines, 0.5, normalized=True), "intersects")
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
