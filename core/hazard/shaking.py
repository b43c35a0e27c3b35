"""Peak ground acceleration along the streets, and the share of capacity that survives it."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from ..arrays import Floats, Ints, Objects
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError, listing
from ..inputs.formats.crs import true_lengths_m
from ..inputs.formats.table import spots_of
from ..inputs.quake.ground_motion import GroundMotion
from ..inputs.quake.hazards import Faults, Hazards
from ..study.schema import Earthquake
from ..study.spec import Assumed


@dataclass(frozen=True)
class Shaking:
    """One value per street."""

    pga_g: Floats
    survival: Floats
    gamma: float | None  # None when the shaking was given
    magnitude: float | None


def peak_ground_acceleration_g(gamma: float, magnitude: float, fault_km: Floats) -> Floats:
    return np.asarray(gamma * np.exp(0.8 * magnitude) / (fault_km + 40) ** 2)


def survival(zone_factor: Floats, pga_g: Floats, floor: float) -> Floats:
    return np.maximum(1 - zone_factor * pga_g, floor)


def shake(quake: Earthquake, hazards: Hazards, streets: gpd.GeoDataFrame, monitor: Monitor) -> Shaking:
    lines = streets.geometry.to_numpy()
    zone_factor = np.array(quake.zone_factors)[_zones(quake, hazards.zones, lines, monitor) - 1]
    if hazards.motion is not None:
        pga_g = _measured_g(hazards.motion, streets, monitor)
        if (floored := zone_factor * pga_g > 1 - quake.min_survival).any():
            monitor.warn(
                "measured_floor",
                "{share:.1%} of the streets are shaken so hard that they sit at the lowest survival, {floor:g}.",
                share=floored.mean(),
                floor=quake.min_survival,
            )
        return Shaking(pga_g, survival(zone_factor, pga_g, quake.min_survival), None, None)
    if hazards.faults is None:
        fault_km = np.full(len(lines), quake.fault_distance_km)
    else:
        faults = hazards.faults.shapes
        nearest = faults[shapely.STRtree(faults).query_nearest(lines, all_matches=False)[1] if len(faults) > 1 else 0]
        fault_km = true_lengths_m(shapely.shortest_line(lines, nearest), streets.crs) / 1000
    magnitude = _magnitude(quake, hazards.faults, monitor)
    unit_pga_g = peak_ground_acceleration_g(1.0, magnitude, fault_km)
    worst = (zone_factor * unit_pga_g).max()
    fitted = float((1 - quake.min_survival) / worst) if worst else quake.gamma
    gamma = fitted if quake.fit_gamma else quake.gamma
    floored = zone_factor * gamma * unit_pga_g > 1 - quake.min_survival + 1e-12
    if floored.any():
        monitor.warn(
            "survival_floor",
            "{share:.1%} of the streets are shaken so hard that they sit at the lowest survival, {floor:g}, and so "
            "look "
            'alike. To tell them apart, turn on "earthquake.fit_gamma", which would set γ to {gamma:.2f}.',
            share=floored.mean(),
            floor=quake.min_survival,
            gamma=fitted,
        )
    return Shaking(gamma * unit_pga_g, survival(zone_factor, gamma * unit_pga_g, quake.min_survival), gamma, magnitude)


def _magnitude(quake: Earthquake, faults: Faults | None, monitor: Monitor) -> float:
    stated, assumed = faults.magnitude if faults else None, isinstance(quake.magnitude, Assumed)
    if assumed and stated is None:
        monitor.warn(
            "magnitude_assumed",
            'The study gives no magnitude, so the default of {magnitude:g} was used. Set "earthquake.magnitude".',
            magnitude=float(quake.magnitude),
        )
    elif faults and stated and not assumed and abs(stated - quake.magnitude) > 0.051:
        monitor.warn(
            "magnitudes_differ",
            "{layer} states magnitude {stated:g}, but the study's {magnitude:g} was used.",
            layer=faults.title,
            stated=stated,
            magnitude=quake.magnitude,
        )
    return stated if stated and assumed else float(quake.magnitude)


def _measured_g(motion: GroundMotion, streets: gpd.GeoDataFrame, monitor: Monitor) -> Floats:
    middles = streets.interpolate(0.5, normalized=True)
    pga_g = motion.sample(middles) * motion.g_per_unit
    outside = np.isnan(pga_g)
    if not outside.any():
        return pga_g
    ids = Message("features", "feature {which}", which=listing(dict.fromkeys(streets["source_id"][outside]))).at(
        spots_of(middles[outside])
    )
    counts = {"layer": motion.title, "count": outside.sum(), "total": len(outside), "rows": ids}
    if motion.outside == "refuse" or outside.all():
        raise QuakeCareError(
            "outside_shaking",
            "{layer} does not cover {count} of {total} {total:street|streets} ("
            "{rows}). Check its CRS and extent; a value of 0 is "
            'taken for no data. If it covers some, you can set "shaking.outside" to "nearest".',
            **counts,
        )
    monitor.warn(
        "shaking_extended",
        "{layer} does not cover {count} of {total} {total:street|streets} ("
        "{rows}); they were given the nearest covered street's "
        "shaking.",
        **counts,
    )
    pga_g[outside] = pga_g[~outside][middles[~outside].sindex.nearest(middles[outside], return_all=False)[1]]
    return pga_g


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
