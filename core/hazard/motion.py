"""Find the shaking at any place: from a map of it, or from the earthquake and a formula.

Shaking has two *measures*, both in g. The peak ground acceleration, PGA, damages buildings and roads. The spectral
acceleration at a period of one second, SA(1.0), damages bridges. Each scatters about its median: its logarithm has the
standard deviation τ (tau) between earthquakes, and φ (phi) between places within one earthquake.

The usual formula is that of Boore and others, in ``bssa14.py``, or for subduction zones that in ``bc_hydro.py``. Both
need each place's Vs30, a speed in m/s that is lower where the soil is softer. The third is from *the paper*, whose
planning model QuakeCare follows (see docs/model.md).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from ..arrays import Bools, Floats, Ints, Objects
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError, listing
from ..common.rupture_length import usual_length_km
from ..inputs.formats.crs import true_lengths_m
from ..inputs.formats.table import spots_of
from ..inputs.quake.ground_motion import GroundMotion
from ..inputs.quake.hazards import Hazards
from ..inputs.quake.stated_quake import DEEPEST_CRUSTAL_KM, StatedQuake
from ..inputs.region import centres
from ..study.schema import Earthquake
from ..study.spec import Assumed, AssumedChoice
from . import bc_hydro, bssa14
from .rupture import along_strike

# The rows of an array that has one for each measure.
PGA = 0
SA1 = 1

_LARGE_MAGNITUDE = 6.5  # from here on, we take a rupture to be too long for its epicentre to stand for it
_USUAL_DEPTH_KM = {"interface": 25.0, "intraslab": 60.0}  # where nothing gives it; our assumptions
_SAME_MAGNITUDE = 0.051  # a smaller difference may come from rounding to one decimal

# Where nothing gives the scatter, we assume that of a large earthquake, nearby, on firm ground.
_USUAL_SCATTER_MAGNITUDE = 7.0
_USUAL_SCATTER_VS30_M_S = 760.0


@dataclass(frozen=True, kw_only=True)
class Motion:
    """The shaking at some places. Each array is measure × place."""

    median_g: Floats
    tau: Floats
    phi: Floats

    @property
    def pga_g(self) -> Floats:
        """The median PGA at each place."""
        return self.median_g[PGA]

    @property
    def sigma(self) -> Floats:
        """The whole scatter about the median, in natural logs."""
        return np.hypot(self.tau, self.phi)

    @classmethod
    def still(cls, count: int) -> Motion:
        """No shaking at all, for places at which nothing depends on it."""
        return cls(median_g=np.zeros((2, count)), tau=np.zeros((2, count)), phi=np.zeros((2, count)))

    def take(self, places: Ints | slice) -> Motion:
        """The shaking at only these places, in their order."""
        return Motion(median_g=self.median_g[:, places], tau=self.tau[:, places], phi=self.phi[:, places])


def paper_pga_g(gamma: float, magnitude: float, fault_km: Floats) -> Floats:
    """The PGA by the paper's formula: γ · exp(0.8 · magnitude) / (km to the fault + 40)²."""
    return np.asarray(gamma * np.exp(0.8 * magnitude) / (fault_km + 40) ** 2)


@dataclass(frozen=True)
class ShakingSource:
    """All that decides the shaking: the study's earthquake, and its layers of faults, soil or mapped shaking."""

    quake: Earthquake
    hazards: Hazards

    @property
    def uses_paper_formula(self) -> bool:
        """Whether the paper's formula gives the shaking. A map of shaking goes before either formula."""
        return self.hazards.motion is None and self.quake.ground_motion == "paper"

    @property
    def magnitude(self) -> float:
        """The study's magnitude; or, if that is only the default, the one that the layer of faults states."""
        if self._stated.magnitude and isinstance(self.quake.magnitude, Assumed):
            return self._stated.magnitude
        return float(self.quake.magnitude)

    @property
    def mechanism(self) -> str:
        """The study's mechanism; or, if that is only the default, the one that the layer of faults states."""
        if self._stated.mechanism and isinstance(self.quake.mechanism, AssumedChoice):
            return self._stated.mechanism
        return self.quake.mechanism

    @property
    def kind(self) -> str:
        """The study's kind of earthquake; or, if that is only the default, the one that a rupture file suggests."""
        if self._stated.kind and isinstance(self.quake.kind, AssumedChoice):
            return self._stated.kind
        return self.quake.kind

    @property
    def depth_km(self) -> float | None:
        """The study's depth, or else the one that the layer of faults states."""
        return self._stated.depth_km if self.quake.depth_km is None else self.quake.depth_km

    @property
    def _stated(self) -> StatedQuake:
        """What the layer of faults says of the earthquake."""
        return self.hazards.faults.stated if self.hazards.faults else StatedQuake()

    def at(self, places: gpd.GeoDataFrame, monitor: Monitor, *, lenient: bool = False) -> Motion:
        """Find the shaking at some places.

        A place is taken at its middle, except that a line's distance to the fault is that of its nearest point. If
        ``lenient``, a place off the map of shaking takes its nearest neighbour's, even if the study would refuse that.
        """
        shapes = places.geometry.to_numpy()
        is_line = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
        middles = shapes.copy()
        middles[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
        middles[~is_line] = centres(shapes[~is_line])
        points = places.set_geometry(middles, crs=places.crs)
        if self.hazards.motion is not None:
            return _from_map(self.hazards.motion, points, monitor, lenient=lenient)

        fault_km = self._fault_km(np.where(is_line, shapes, middles), points.crs)
        if self.uses_paper_formula:
            pga_g = paper_pga_g(self.quake.gamma, self.magnitude, fault_km)
            median_g = np.tile(pga_g, (2, 1))  # the formula has no SA(1.0), which is taken as equal
            tau, phi = _usual_scatter(len(points))
        elif self.kind != "crustal":
            depth_km = _USUAL_DEPTH_KM[self.kind] if self.depth_km is None else self.depth_km
            distance_km = np.hypot(fault_km, depth_km)
            _warn_of_subduction_range(self.magnitude, self.kind, distance_km, monitor)
            median_g = bc_hydro.median_g(self.magnitude, self.kind, distance_km, depth_km, self._vs30(points, monitor))
            tau, phi = bc_hydro.scatter(len(points))
        else:
            vs30 = self._vs30(points, monitor)
            _warn_of_range(self.magnitude, fault_km, vs30, monitor)
            median_g = bssa14.median_g(self.magnitude, self.mechanism, fault_km, vs30)
            tau, phi = bssa14.scatter(self.magnitude, fault_km, vs30)
        return Motion(median_g=median_g, tau=tau, phi=phi)

    def review(self, monitor: Monitor) -> None:
        """Warn of settings that have no effect, and of what had to be assumed about the earthquake."""
        self._warn_of_unused_settings(monitor)
        if self.hazards.motion is None:
            self._warn_of_magnitude(monitor)
            self._warn_of_bare_epicentre(monitor)
            self._warn_of_mechanism(monitor)
            self._warn_of_kind(monitor)

    @property
    def _uses_soil(self) -> bool:
        """Whether the shaking comes from a formula that was fitted to recordings, and so depends on the soil."""
        return self.hazards.motion is None and not self.uses_paper_formula

    @property
    def _has_epicentre(self) -> bool:
        """Whether any of the faults is given as a point."""
        faults = self.hazards.faults
        return faults is not None and bool((shapely.get_dimensions(faults.shapes) == 0).any())

    @cached_property
    def _rupture_km(self) -> float:
        """The length of fault that such an earthquake usually breaks."""
        return usual_length_km(self.magnitude, self.mechanism)

    def fault_shapes(self, crs: pyproj.CRS) -> Objects:
        """The lines, planes or epicentre from which the shaking is predicted. There are none for a map of shaking."""
        if self.hazards.faults is None or self.hazards.motion is not None:
            return np.zeros(0, dtype=object)
        if self.quake.strike_deg is None:
            return self.hazards.faults.shapes
        return along_strike(self.hazards.faults.shapes, crs, self.quake.strike_deg, self._rupture_km)

    def _fault_km(self, shapes: Objects, crs: pyproj.CRS) -> Floats:
        """The distance from each shape to the nearest fault. Without faults, all get the study's one distance."""
        if self.hazards.faults is None:
            return np.full(len(shapes), self.quake.fault_distance_km)
        faults = self.fault_shapes(crs)
        nearest = shapely.STRtree(faults).query_nearest(shapes, all_matches=False)[1] if len(faults) > 1 else 0
        return true_lengths_m(shapely.shortest_line(shapes, faults[nearest]), crs) / 1000

    def _vs30(self, points: gpd.GeoDataFrame, monitor: Monitor) -> Floats:
        """Each point's Vs30 from the layer of soil, or the study's one value where no layer gives any."""
        soil = self.hazards.soil
        vs30 = soil.vs30(points.geometry) if soil else np.full(len(points), np.nan)
        if soil and np.isnan(vs30).any():
            monitor.warn(
                "outside_soil",
                "{layer} does not cover {places}, where Vs30 was taken as {vs30:g} m/s.",
                layer=soil.title,
                places=_describe_places(points, np.isnan(vs30)),
                vs30=self.quake.vs30,
            )
        return np.nan_to_num(vs30, nan=self.quake.vs30)

    def _warn_of_unused_settings(self, monitor: Monitor) -> None:
        """Warn of settings that the study changes, although its source of shaking ignores them.

        The paper's formula ignores the soil and the kind of earthquake. But only it has the
        scale γ, which ``fit_gamma`` fits so that the worst-hit street keeps just the least capacity. A map of shaking
        replaces the whole earthquake, so the earthquake's own settings are then not reported one by one.
        """
        quake = self.quake
        # ``Earthquake.vs30`` and ``Earthquake.gamma`` are the defaults.
        is_set_in_vain = {
            "vs30": self.hazards.soil is not None and not self._uses_soil,  # the layer of soil
            "earthquake.vs30": quake.vs30 != Earthquake.vs30 and self.uses_paper_formula,
            "earthquake.kind": quake.kind != "crustal" and self.uses_paper_formula,
            "earthquake.strike_deg": quake.strike_deg is not None and not self._has_epicentre,
            "earthquake.gamma": quake.gamma != Earthquake.gamma and self._uses_soil,
            "earthquake.fit_gamma": quake.fit_gamma and self._uses_soil,
        }
        for key, in_vain in is_set_in_vain.items():
            if in_vain:
                monitor.warn("no_effect", '"{key}" has no effect with this source and model of shaking.', key=key)

    def _warn_of_magnitude(self, monitor: Monitor) -> None:
        """Warn if neither the study nor the layer of faults gives a magnitude, or if both do and they differ."""
        faults = self.hazards.faults
        stated = self._stated.magnitude
        is_default = isinstance(self.quake.magnitude, Assumed)
        if is_default and stated is None:
            monitor.warn_of_risk(
                "magnitude_assumed",
                'The study gives no magnitude, so the default of {magnitude:g} was used. Set "earthquake.magnitude".',
                magnitude=self.magnitude,
            )
        elif faults and stated and not is_default and abs(stated - self.quake.magnitude) > _SAME_MAGNITUDE:
            monitor.warn(
                "magnitudes_differ",
                "{layer} states magnitude {stated:g}, but the study's {magnitude:g} was used.",
                layer=faults.title,
                stated=stated,
                magnitude=self.quake.magnitude,
            )

    def _warn_of_mechanism(self, monitor: Monitor) -> None:
        """Warn if the layer of faults states another mechanism than the study."""
        faults = self.hazards.faults
        if faults and self._uses_soil and faults.stated.mechanism not in (None, self.mechanism):
            monitor.warn(
                "mechanisms_differ",
                '{layer} states the mechanism "{stated}", but the study\'s "{mechanism}" was used. To follow the '
                'layer, leave "earthquake.mechanism" unset.',
                layer=faults.title,
                stated=faults.stated.mechanism,
                mechanism=self.mechanism,
            )

    def _warn_of_kind(self, monitor: Monitor) -> None:
        """Say what was judged or assumed about a subduction earthquake, and doubt a deep one that is called shallow."""
        if not self._uses_soil:
            return
        if self.kind == "crustal":
            if (self.depth_km or 0) > DEEPEST_CRUSTAL_KM or self._stated.kind not in (None, "crustal"):
                monitor.warn_of_risk(
                    "deep_earthquake",
                    "The earthquake is {km:g} km deep, but is shaken as a shallow one in the crust. In a subduction "
                    'zone, that can give a quarter of the true shaking. Check "earthquake.kind".',
                    km=self.depth_km,
                )
        elif self.depth_km is None:
            monitor.warn_of_risk(
                "depth_assumed",
                'The study gives no depth, so we assume {km:g} km. Set "earthquake.depth_km".',
                km=_USUAL_DEPTH_KM[self.kind],
            )
        elif self.kind == "intraslab" and self.depth_km < DEEPEST_CRUSTAL_KM:
            monitor.warn_of_risk(
                "shallow_slab",
                "An earthquake inside a sinking plate is never only {km:g} km deep, so its shaking is overstated. "
                'Check "earthquake.depth_km" and "earthquake.kind".',
                km=self.depth_km,
            )
        elif self.kind != self.quake.kind:
            monitor.warn(
                "kind_judged",
                'From its rupture file, we judge the earthquake to be of the kind "{kind}", {km:g} km deep. If that '
                'is wrong, set "earthquake.kind".',
                kind=self.kind,
                km=self.depth_km,
            )

    def _warn_of_bare_epicentre(self, monitor: Monitor) -> None:
        """Warn if a large earthquake is only a point, which puts most places too far from its rupture."""
        stays_a_point = self._has_epicentre and self.quake.strike_deg is None
        is_long = self.magnitude >= _LARGE_MAGNITUDE and self.kind != "intraslab"  # that formula is for the hypocentre
        if stays_a_point and self._uses_soil and is_long:
            monitor.warn_of_risk(
                "epicentre_only",
                "An epicentre understates an earthquake of magnitude {magnitude:g}, which breaks about {km:.0f} km of "
                'fault. Give the fault as a line, or set "earthquake.strike_deg" for a rupture of that length.',
                magnitude=self.magnitude,
                km=float(f"{self._rupture_km:.2g}"),  # to two significant digits
            )


def _usual_scatter(count: int) -> tuple[Floats, Floats]:
    """τ and φ for this many places, where the source of the shaking gives none."""
    vs30 = np.full(count, _USUAL_SCATTER_VS30_M_S)
    return bssa14.scatter(_USUAL_SCATTER_MAGNITUDE, rjb_km=np.zeros(count), vs30=vs30)


def _warn_of_range(magnitude: float, fault_km: Floats, vs30: Floats, monitor: Monitor) -> None:
    """Warn, once in a run, if the formula of Boore and others is used beyond the range that it was fitted to."""
    smallest, largest = bssa14.MAGNITUDES
    softest, hardest = bssa14.VS30_M_S
    is_beyond_range = (
        not smallest <= magnitude <= largest
        or (fault_km > bssa14.MOST_KM).any()
        or ((vs30 < softest) | (vs30 > hardest)).any()
    )
    already_warned = any(warning.code == "beyond_the_model" for warning in monitor.warnings)
    if is_beyond_range and not already_warned:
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


def _warn_of_subduction_range(magnitude: float, kind: str, distance_km: Floats, monitor: Monitor) -> None:
    """Warn, once in a run, if the formula for subduction zones is used beyond the range that it was fitted to."""
    smallest, largest = bc_hydro.MAGNITUDES[kind]
    is_beyond_range = not smallest <= magnitude <= largest or (distance_km > bc_hydro.MOST_KM).any()
    if is_beyond_range and not any(warning.code == "beyond_the_model" for warning in monitor.warnings):
        monitor.warn_of_risk(
            "beyond_the_model",
            "The shaking model for this kind of earthquake holds for magnitudes {smallest:g} to {largest:g}, and up to "
            "300 km. This study has magnitude {magnitude:g} and up to {km:,.0f} km, so its shaking is a guess.",
            smallest=smallest,
            largest=largest,
            magnitude=magnitude,
            km=distance_km.max(),
        )


def _describe_places(places: gpd.GeoDataFrame, marked: Bools) -> Message:
    """Count and name the marked streets or areas, for use in a message: "3 of 40 areas (feature 1, 5, 9)"."""
    values = {"count": marked.sum(), "total": len(marked), "which": listing(dict.fromkeys(places["source_id"][marked]))}
    if "road_class" in places:
        message = Message("some_streets", "{count} of {total} {total:street|streets} (feature {which})", **values)
    else:
        message = Message("some_areas", "{count} of {total} {total:area|areas} (feature {which})", **values)
    return message.at(spots_of(places.geometry[marked]))


def _from_map(shaking: GroundMotion, points: gpd.GeoDataFrame, monitor: Monitor, *, lenient: bool) -> Motion:
    """Read the shaking at some points from a map.

    A point off the map takes the shaking of the nearest point on it, if the study or ``lenient`` allows that.
    Otherwise, or if all are off the map, it is an error.
    """
    spots = points.geometry
    motion = _read_map(shaking, spots)
    outside = np.isnan(motion.pga_g)
    if not outside.any():
        return motion
    if outside.all() or (shaking.outside == "refuse" and not lenient):
        raise QuakeCareError(
            "outside_shaking",
            "{layer} does not cover {places}. Check its CRS and extent. A value of 0 counts as no data. If it "
            'covers part of the study, you can change "shaking.outside" to use the nearest value.',
            layer=shaking.title,
            places=_describe_places(points, outside),
        )
    monitor.warn(
        "shaking_extended",
        "{layer} does not cover {places}; they were given the shaking of the nearest that it covers.",
        layer=shaking.title,
        places=_describe_places(points, outside),
    )
    _, nearest_covered = spots[~outside].sindex.nearest(spots[outside], return_all=False)
    shaken_like = np.arange(len(spots))
    shaken_like[outside] = np.flatnonzero(~outside)[nearest_covered]
    return motion.take(shaken_like)


def _read_map(shaking: GroundMotion, spots: gpd.GeoSeries) -> Motion:
    """The map's shaking at some spots, which is NaN off the map. Where it has no SA(1.0), we take the PGA for that."""
    pga_g = shaking.pga_g(spots)
    sa1_g = pga_g if shaking.sa1_g is None else shaking.sa1_g(spots)
    median_g = np.array([pga_g, np.where(np.isnan(sa1_g), pga_g, sa1_g)])
    tau, phi = _usual_scatter(len(spots))
    if shaking.sigmas is not None:
        mapped_sigma = np.array([sigma_at(spots) for sigma_at in shaking.sigmas])
        tau = np.zeros(tau.shape)  # the recordings have settled how strong this earthquake was as a whole
        phi = np.where(np.isnan(mapped_sigma), phi, mapped_sigma)
    return Motion(median_g=median_g, tau=tau, phi=phi)
