"""What people see in place of the result layers' field names."""

from __future__ import annotations

import html
from collections.abc import Iterable

from ...common.i18n import language, tr
from ...common.words.wording import RANGE_FACTOR, class_label
from ...study.schema import InjuryClasses
from ..layers import class_keys, impact_keys

ESTIMATE = -1


def aliases(classes: InjuryClasses, layer: str, fields: Iterable[str]) -> dict[str, str]:
    trips = {
        "injured": tr("Injured"),
        "mean_minutes": tr("Mean trip (min)"),
        "p95_minutes": tr("95% arrive within (min)"),
        "worst_minutes": tr("Longest trip (min)"),
        "share_served": tr("Share served"),
        "share_in_time": tr("Share whose drive is in time"),
    }
    known = {
        **trips,
        "source_id": tr("Id in the input layer"),
        "name": tr("Name"),
        "site_id": tr("Site number"),
        "area_id": tr("Area number"),
        "site": tr("Hospital"),
        "area": tr("Area"),
        "kind": tr("Kind"),
        "open": tr("Open"),
        "load": tr("Patients"),
        "capacity": tr("Capacity (vehicles/h)") if layer == "roads" else tr("Capacity"),
        "overflow": tr("Over capacity"),
        "utilisation": tr("Share of capacity used"),
        "on_network": tr("Near a usable road"),
        "snap_m": tr("Distance to the road (m)"),
        "class": tr("Injury class"),
        "people": tr("People"),
        "people_per_hour": tr("People per hour"),
        "length_km": tr("Length (km)"),
        "length_m": tr("Length (m)"),
        "minutes": tr("Travel time (min)"),
        "lateness": tr("Late by (min)"),
        "fallback": tr("Beyond the route limits"),
        "road_class": tr("Road class"),
        "two_way": tr("Two-way"),
        "pga_g": tr("Ground acceleration (g)"),
        "survival": tr("Share of capacity left"),
        "bridge": tr("Bridge"),
        "p_blocked": tr("Chance of being blocked"),
        "p_open": tr("Chance of being open"),
        "p_unusable": tr("Chance of being unusable"),
        "likely_unusable": tr("Likely to be unusable"),
        "population": tr("Population"),
        "collapsed": tr("Collapsed buildings"),
        "base_capacity": tr("Undamaged capacity (vehicles/h)"),
        "background_flow": tr("Other traffic (vehicles/h)"),
        "ambulance_flow": tr("Ambulances per hour"),
        "congestion_ratio": tr("Traffic ÷ capacity"),
        "free_minutes": tr("Time on an empty road (min)"),
        "unreachable": tr("Injured who cannot be reached"),
        "no_room": tr("Injured for whom there is no room"),
        "state": tr("State"),
        "closed": tr("Closed"),
        "least_minutes": tr("Shortest trip (min)"),
        "share": tr("Share of the site's patients") if layer == "entrances" else tr("Share of the street's injured"),
        "own_delay": tr("Time that ambulances add (share)"),
        "from_cell": tr("From a group of streets"),
        "main_streets": tr("Main streets"),
        "cut_off_before": tr("Injured cut off before the earthquake"),
        "severity": tr("Severity"),
        "code": tr("Code"),
        "message": tr("Problem"),
        "reason": tr("Reason"),
        "streets": tr("Route"),
        "unreachable_change": tr("Change: {measure}").format(measure=tr("Injured who cannot be reached")),
        "times_chosen": tr("Chosen alone"),
        "chosen_in": tr("Chosen in"),
        "shared": tr("In the shared set"),
        "in_plan": tr("This plan"),
        "in_given": tr("Present plan"),
        "in_robust": tr("Robust sites"),
        "mean_load": tr("{measure}, on average").format(measure=tr("Patients")),
        "p_overrun": tr("Chance of being overrun"),
        "p_out_of_reach": tr("Chance of being out of reach"),
        "p_cut_off": tr("Chance of being cut off from care"),
        "share_chosen": tr("Share of earthquakes in which it is chosen"),
        "rank": tr("Rank"),
        "reconnects": tr("People reconnected"),
        "beds": tr("Beds regained"),
        "minutes_saved": tr("Minutes saved"),
        **{f"{name}_change": tr("Change: {measure}").format(measure=alias) for name, alias in trips.items()},
    }
    for key, injury in zip(class_keys(classes), classes, strict=True):
        known |= {f"{key}_{name}": f"{alias}: {class_label(injury.name)}" for name, alias in trips.items()}
    for key, injury in zip(impact_keys(classes), classes, strict=True):
        label = class_label(injury.name)
        known = {
            key: f"{tr('Injured')}: {label}",
            f"{key}_low": f"{tr('Low end')}: {label}",
            f"{key}_high": f"{tr('High end')}: {label}",
        } | known
    return {field: known[field] for field in fields if field != "geometry"}


def formatted(value: str, places: int = 0) -> str:
    """An expression for a number with the marks of the words around it; QGIS's own locale may swap them."""
    return f"format_number({value}, {places}, '{language()}')"


def roughly(value: str) -> str:
    """An expression that shows an estimate as ``rounding.whole_people`` does."""
    step = f"if({value} >= 100, 10 ^ (floor(log10({value})) - 1), if({value} >= 10, 5, 1))"
    return formatted(f"if({value} > 0.000001 AND {value} < 1, 1, round({value} / {step}) * {step})")


def map_tip(title: str, names: dict[str, str], decimals: dict[str, int | None]) -> str:
    """HTML with a bold ``title`` field over the fields in ``decimals``: None for text, and ``ESTIMATE`` for a range."""
    rows = (
        f"{html.escape(names[field])}: {_as_text(field) if places is None else _as_number(field, places)}"
        for field, places in decimals.items()
    )
    return "<br>".join([f"<b>{_as_text(title)}</b>", *rows])


def _as_text(field: str) -> str:
    return f"""[% replace("{field}", array('&', '<', '>'), array('&amp;', '&lt;', '&gt;')) %]"""


def _as_number(field: str, places: int) -> str:
    if places == ESTIMATE:
        best, low, high = (roughly(f'("{field}" * {times})') for times in (1, 1 / RANGE_FACTOR, RANGE_FACTOR))
        return f"[% coalesce('≈ ' || {best} || ' (' || {low} || ' – ' || {high} || ')', '–') %]"
    figure = formatted(f'"{field}"', places)
    return f"[% coalesce({figure}, '–') %]"
