"""The shaking at any place: from a map of it, or from the earthquake and one of two formulas."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Bools, Floats, Objects
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError, listing
from ..inputs.formats.crs import true_lengths_m
from ..inputs.formats.table import spots_of
from ..inputs.quake.ground_motion import GroundMotion
from ..inputs.quake.hazards import Hazards
from ..inputs.region import centres
from ..study.schema import Earthquake
from ..study.spec import Assumed
from . import bssa14
from .rupture import along_strike, usual_length_km

_LARGE_MAGNITUDE = 6.5


@dataclass(frozen=True)
class Motion:
    """Each has a row for PGA and one for SA(1.0), and a column for each place."""

    median_g: Floats
    tau: Floats
    phi: Floats

    @property
    def pga_g(self) -> Floats:
        return self.median_g[0]

    @property
    def sigma(self) -> Floats:
        """The whole scatter about the median, in natural logs."""
        return np.hypot(self.tau, self.phi)

    @classmethod
    def still(cls, count: int) -> Motion:
        """For places at which nothing depends on the shaking."""
        return cls(*np.zeros((3, 2, count)))


def paper_pga_g(gamma: float, magnitude: float, fault_km: Floats) -> Floats:
    return np.asarray(gamma * np.exp(0.8 * magnitude) / (fault_km + 40) ** 2)


@dataclass(frozen=True)
class ShakingSource:
    quake: Earthquake
    hazards: Hazards

    @property
    def by_paper(self) -> bool:
        return self.hazards.motion is None and self.quake.ground_motion == "paper"

    @property
    def magnitude(self) -> float:
        stated = self.hazards.faults and self.hazards.faults.magnitude
        return stated if stated and isinstance(self.quake.magnitude, Assumed) else float(self.quake.magnitude)

    def at(self, places: gpd.GeoDataFrame, monitor: Monitor, lenient: bool = False) -> Motion:
        """A line is shaken as at its nearest to the fault, and a polygon as at its centre.

        If ``lenient``, a place off the map of shaking takes its nearest neighbour's, whatever the study says.
        """
        shapes = places.geometry.to_numpy()
        lines = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
        middles = shapes.copy()
        middles[lines] = shapely.line_interpolate_point(shapes[lines], 0.5, normalized=True)
        middles[~lines] = centres(shapes[~lines])
        places = places.set_geometry(middles, crs=places.crs)
        # Where nothing says otherwise: a large earthquake, nearby, on firm ground.
        tau, phi = bssa14.scatter(7.0, np.zeros(len(shapes)), np.full(len(shapes), 760.0))
        if self.hazards.motion is not None:
            return _mapped(self.hazards.motion, places, tau, phi, lenient, monitor)
        fault_km = self._fault_km(np.where(lines, shapes, middles), places.crs)
        if self.by_paper:
            return Motion(np.tile(paper_pga_g(self.quake.gamma, self.magnitude, fault_km), (2, 1)), tau, phi)
        vs30 = self._vs30(places, monitor)
        _warn_of_range(self.magnitude, fault_km, vs30, monitor)
        median_g = bssa14.median_g(self.magnitude, self.quake.mechanism, fault_km, vs30)
        return Motion(median_g, *bssa14.scatter(self.magnitude, fault_km, vs30))

    def _fault_km(self, shapes: Objects, crs: pyproj.CRS) -> Floats:
        if self.hazards.faults is None:
            return np.full(len(shapes), self.quake.fault_distance_km)
        faults = self.hazards.faults.shapes
        if self.quake.strike_deg is not None:
            faults = along_strike(faults, crs, self.quake.strike_deg, self._usual_km)
        nearest = faults[shapely.STRtree(faults).query_nearest(shapes, all_matches=False)[1] if len(faults) > 1 else 0]
        return true_lengths_m(shapely.shortest_line(shapes, nearest), crs) / 1000

    @cached_property
    def _usual_km(self) -> float:
        return usual_length_km(self.magnitude, self.quake.mechanism)

    def _vs30(self, places: gpd.GeoDataFrame, monitor: Monitor) -> Floats:
        soil = self.hazards.soil
        vs30 = soil.vs30(places.geometry) if soil else np.full(len(places), np.nan)
        if soil and np.isnan(vs30).any():
            monitor.warn(
                "outside_soil",
                "{layer} does not cover {places}, where Vs30 was taken as {vs30:g} m/s.",
                layer=soil.title,
                places=_counted(places, np.isnan(vs30)),
                vs30=self.quake.vs30,
            )
        return np.nan_to_num(vs30, nan=self.quake.vs30)

    def review(self, monitor: Monitor) -> None:
        """Say what was assumed of the earthquake, and what the study sets in vain."""
        quake, faults = self.quake, self.hazards.faults
        points = faults is not None and not shapely.get_dimensions(faults.shapes).all()
        by_soil = self.hazards.motion is None and not self.by_paper
        for key, idle in (
            ("vs30", self.hazards.soil is not None and not by_soil),
            ("earthquake.vs30", quake.vs30 != Earthquake.vs30 and self.by_paper),
            ("earthquake.strike_deg", quake.strike_deg is not None and not points),
            ("earthquake.gamma", quake.gamma != Earthquake.gamma and by_soil),
            ("earthquake.fit_gamma", quake.fit_gamma and by_soil),
        ):
            if idle:
                monitor.warn("no_effect", '"{key}" has no effect with this source and model of shaking.', key=key)
        if self.hazards.motion is not None:
            return
        stated, assumed = faults.magnitude if faults else None, isinstance(quake.magnitude, Assumed)
        if assumed and stated is None:
            monitor.warn_of_risk(
                "magnitude_assumed",
                'The study gives no magnitude, so the default of {magnitude:g} was used. Set "earthquake.magnitude".',
                magnitude=self.magnitude,
            )
        elif faults and stated and not assumed and abs(stated - quake.magnitude) > 0.051:
            monitor.warn(
                "magnitudes_differ",
                "{layer} states magnitude {stated:g}, but the study's {magnitude:g} was used.",
                layer=faults.title,
                stated=stated,
                magnitude=quake.magnitude,
            )
        if points and by_soil and quake.strike_deg is None and self.magnitude >= _LARGE_MAGNITUDE:
            monitor.warn_of_risk(
                "epicentre_only",
                "An epicentre understates an earthquake of magnitude {magnitude:g}, which breaks about {km:.0f} km of "
                'fault. Give the fault as a line, or set "earthquake.strike_deg" for a rupture of that length.',
                magnitude=self.magnitude,
                km=float(f"{self._usual_km:.2g}"),
            )


def _warn_of_range(magnitude: float, fault_km: Floats, vs30: Floats, monitor: Monitor) -> None:
    (least, most), (softest, hardest) = bssa14.MAGNITUDES, bssa14.VS30_M_S
    outside = not least <= magnitude <= most or (fault_km > bssa14.MOST_KM).any()
    said = any(warning.code == "beyond_the_model" for warning in monitor.warnings)
    if (outside or ((vs30 < softest) | (vs30 > hardest)).any()) and not said:
        monitor.warn_of_risk(
            "beyond_the_model",
            "The shaking model holds for magnitudes 3 to 8.5, up to 400 km, and for Vs30 of 150 to 1,500 m/s. This "
            "study has magnitude {magnitude:g}, up to {km:,.0f} km, and {low:,.0f} to {high:,.0f} m/s, so its shaking "
            "is a guess.",
            magnitude=magnitude,
            km=fault_km.max(),
            low=vs30.min(),
            high=vs30.max(),
        )


def _counted(places: gpd.GeoDataFrame, some: Bools) -> Message:
    counts = {"count": some.sum(), "total": len(some), "which": listing(dict.fromkeys(places["source_id"][some]))}
    message = (
        Message("some_streets", "{count} of {total} {total:street|streets} (feature {which})", **counts)
        if "road_class" in places
        else Message("some_areas", "{count} of {total} {total:area|areas} (feature {which})", **counts)
    )
    return message.at(spots_of(places.geometry[some]))


def _mapped(
    shaking: GroundMotion, places: gpd.GeoDataFrame, tau: Floats, phi: Floats, lenient: bool, monitor: Monitor
) -> Motion:
    spots = places.geometry
    pga_g = shaking.sample(spots) * shaking.g_per_unit
    sa1_g = pga_g if shaking.sa1_g is None else shaking.sa1_g(spots)
    median_g, outside = np.array([pga_g, np.where(np.isnan(sa1_g), pga_g, sa1_g)]), np.isnan(pga_g)
    if shaking.sigmas is not None:  # the recordings have settled how strong this earthquake was as a whole
        own = np.array([sigma(spots) for sigma in shaking.sigmas])
        tau, phi = 0 * tau, np.where(np.isnan(own), phi, own)
    if not outside.any():
        return Motion(median_g, tau, phi)
    if outside.all() or (shaking.outside == "refuse" and not lenient):
        raise QuakeCareError(
            "outside_shaking",
            "{layer} does not cover {places}. Check its CRS and extent; a value of 0 is taken for no data. If it "
            'covers some, you can set "shaking.outside" to "nearest".',
            layer=shaking.title,
            places=_counted(places, outside),
        )
    monitor.warn(
        "shaking_extended",
        "{layer} does not cover {places}; they were given the shaking of the nearest that it covers.",
        layer=shaking.title,
        places=_counted(places, outside),
    )
    like = np.arange(len(spots))
    like[outside] = like[~outside][spots[~outside].sindex.nearest(spots[outside], return_all=False)[1]]
    return Motion(median_g[:, like], tau[:, like], phi[:, like])
