"""Say what went wrong, or may have, when places were attached to the roads."""

from __future__ import annotations

from ..common.events import Monitor
from ..common.messages import Message, QuakeCareError
from ..inputs.loaded import Inputs
from ..inputs.places import named_places
from .graph import Network
from .snapping import NOTABLE_GAP_M


def review_snaps(network: Network, inputs: Inputs, limit_m: float, timed: bool, monitor: Monitor) -> None:
    """``timed`` says whether travel times include the way between a place and its road."""
    lost = inputs.sites[(network.sites.node < 0) & inputs.in_play]
    if len(required := lost[lost["state"] == "must_open"]):
        raise QuakeCareError(
            "required_site_far",
            "These sites must open, but lie over {limit:g} m from a usable road: {names}. Move them, or raise "
            '"routes.max_snap_m".',
            limit=limit_m,
            names=named_places(required),
        )
    for title, far in lost.groupby("layer", sort=False):
        monitor.warn(
            "sites_far_from_roads",
            "{layer}: {count} {count:site|sites} left out, with no usable road within {limit:g} m on the same side of "
            'railways and rivers: {names}. Extend the roads, or raise "routes.max_snap_m".',
            count=len(far),
            layer=title,
            limit=limit_m,
            names=named_places(far),
        )
    origins, injured = network.origins, inputs.injured.sum(axis=1)[network.origins.area] > 0
    if (roadless := origins.roadless & injured & (network.starts.node >= 0)).any():
        monitor.warn_of_risk(
            "roadless_areas",
            "No road enters these areas, so their routes start on the road nearest to their centre: {names}. Check "
            "that the roads cover them.",
            names=named_places(inputs.areas.iloc[origins.area[roadless]]),
        )
    for places, snaps, counted in (
        (inputs.areas.iloc[origins.area], network.starts, injured),
        (inputs.sites, network.sites, inputs.in_play),
    ):
        for title, apart in places[snaps.cut_off & counted].groupby("layer", sort=False):
            monitor.warn_of_risk(
                "places_cut_off",
                "{layer}: on roads that are not joined to the rest, so no ambulance can pass between: {names}. If they "
                "are joined in truth, mend the gap in the roads.",
                layer=title,
                names=named_places(apart),
            )
        notable = (snaps.node >= 0) & (snaps.gap_m > NOTABLE_GAP_M) & counted
        for title, far in places[notable].assign(gap_m=snaps.gap_m[notable]).groupby("layer", sort=False):
            monitor.warn(
                "long_snaps",
                "{layer}: up to {gap:.0f} m from the nearest usable road, {counted}: {names}.",
                counted=Message("gap_timed", "a stretch that is timed at 15 km/h")
                if timed
                else Message("gap_untimed", "a stretch that travel times leave out"),
                layer=title,
                gap=far["gap_m"].max(),
                names=named_places(far),
            )
