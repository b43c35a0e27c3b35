"""Say what went wrong, or may have, when places were attached to the roads.

An *origin* is where routes start: an area, or a part of one.
"""

from __future__ import annotations

import geopandas as gpd

from ..arrays import Bools
from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..inputs.loaded import Inputs
from ..inputs.places import named_places
from .graph import Network
from .snapping import NOTABLE_GAP_M, Snaps


def review_snaps(
    network: Network,
    inputs: Inputs,
    *,
    limit_m: float,
    timed: bool,
    monitor: Monitor,
) -> None:
    """Warn of places that are far from the roads or cut off, and refuse a study whose required site has no road.

    Only origins with injured people, and sites that are in play, are looked at. ``limit_m`` is the study's
    ``routes.max_snap_m``. ``timed`` says whether travel times include the way between a place and its road.
    """
    _review_sites_without_road(network, inputs, limit_m, monitor)
    origins = network.origins
    has_injured = inputs.injured.sum(axis=1)[origins.area] > 0
    roadless = origins.roadless & has_injured & (network.starts.node >= 0)
    if roadless.any():
        monitor.warn_of_risk(
            "roadless_areas",
            "No road enters these areas, so their routes start on the road nearest to their centre: {names}. Check "
            "that the roads cover them.",
            names=named_places(inputs.areas.iloc[origins.area[roadless]]),
        )
    for places, snaps, matters in (
        (inputs.areas.iloc[origins.area], network.starts, has_injured),
        (inputs.sites, network.sites, inputs.in_play),
    ):
        _warn_of_cut_off_places(places[snaps.cut_off & matters], monitor)
        _warn_of_long_gaps(places, snaps, matters, monitor, timed=timed)


def _review_sites_without_road(network: Network, inputs: Inputs, limit_m: float, monitor: Monitor) -> None:
    """Raise an error if a site that must open has no road. Warn, layer by layer, of other sites that have none."""
    without_road = inputs.sites[(network.sites.node < 0) & inputs.in_play]
    required = without_road[without_road["state"] == "must_open"]
    if len(required):
        raise QuakeCareError(
            "required_site_far",
            "These sites must open, but lie over {limit:g} m from a usable road: {names}. Move them, or raise "
            '"routes.max_snap_m".',
            limit=limit_m,
            names=named_places(required),
        )
    for title, sites in without_road.groupby("layer", sort=False):
        monitor.warn(
            "sites_far_from_roads",
            "{layer}: {count} {count:site|sites} left out, with no usable road within {limit:g} m on the same side of "
            'railways and rivers: {names}. Extend the roads, or raise "routes.max_snap_m".',
            count=len(sites),
            layer=title,
            limit=limit_m,
            names=named_places(sites),
        )


def _warn_of_cut_off_places(cut_off: gpd.GeoDataFrame, monitor: Monitor) -> None:
    """Name these places, whose roads are not joined to the rest, in one warning for each layer."""
    for title, places in cut_off.groupby("layer", sort=False):
        monitor.warn_of_risk(
            "places_cut_off",
            "{layer}: these lie on roads that are not joined to the rest of the network, so no ambulance can drive "
            "between them and the rest: {names}. If the roads really do meet, close the gap in the road layer.",
            layer=title,
            names=named_places(places),
        )


def _warn_of_long_gaps(
    places: gpd.GeoDataFrame, snaps: Snaps, matters: Bools, monitor: Monitor, *, timed: bool
) -> None:
    """Name the places that matter and were attached to a road a long way off, in one warning for each layer."""
    if timed:
        how_counted = Message("gap_timed", "That distance is timed at 15 km/h.")
    else:
        how_counted = Message("gap_untimed", "The travel times leave that distance out.")
    is_far = (snaps.node >= 0) & (snaps.gap_m > NOTABLE_GAP_M) & matters
    for title, far in places[is_far].assign(gap_m=snaps.gap_m[is_far]).groupby("layer", sort=False):
        monitor.warn(
            "long_snaps",
            "{layer}: these lie up to {gap:.0f} m from the nearest usable road: {names}. {counted}",
            counted=how_counted,
            layer=title,
            gap=far["gap_m"].max(),
            names=named_places(far),
        )
