"""How the result layers' fields are shown in QGIS: their readable names, their numbers, and the map tips."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping
from typing import Final, Literal

from ...common.i18n import language, tr
from ...common.words.wording import HIGH_FACTOR, LOW_FACTOR, class_label
from ...study.schema import InjuryClasses
from ..layers import class_keys, impact_keys

# How a map tip shows a field: as a number with this many decimals, as text, or as a rough number with its range.
FieldFormat = int | Literal["text", "estimate"]
AS_TEXT: Final = "text"
AS_ESTIMATE: Final = "estimate"


def field_aliases(fields: Iterable[str], *, classes: InjuryClasses = (), layer: str = "") -> dict[str, str]:
    """The readable, translated name of each field. A layer's data frame may be given for its ``fields``.

    ``classes`` are needed if there are fields for each injury class. ``layer`` matters only for ``roads`` and
    ``entrances``, in which one field has a meaning of its own. An unknown field raises ``KeyError``.
    """
    trip_aliases = _trip_aliases()
    known = trip_aliases | _general_aliases()
    known |= {f"{field}_change": tr("Change: {measure}").format(measure=alias) for field, alias in trip_aliases.items()}
    if layer == "roads":
        known["capacity"] = tr("Capacity (vehicles/h)")
    if layer == "entrances":
        known["share"] = tr("Share of the site's patients")
    for key, injury in zip(class_keys(classes), classes, strict=True):
        known |= {f"{key}_{field}": f"{alias}: {class_label(injury.name)}" for field, alias in trip_aliases.items()}

    # The counts of ``impact.gpkg`` are named after their classes alone, so they must not displace a known field.
    for key, injury in zip(impact_keys(classes), classes, strict=True):
        label = class_label(injury.name)
        known.setdefault(key, f"{tr('Injured')}: {label}")
        known.setdefault(f"{key}_low", f"{tr('Low end')}: {label}")
        known.setdefault(f"{key}_high", f"{tr('High end')}: {label}")
    return {field: known[field] for field in fields if field != "geometry"}


def _trip_aliases() -> dict[str, str]:
    """The names of an area's measures, which also exist for each class, and as changes between two scenarios."""
    return {
        "injured": tr("Injured"),
        "mean_minutes": tr("Mean trip (min)"),
        "p95_minutes": tr("95% arrive within (min)"),
        "worst_minutes": tr("Longest trip (min)"),
        "share_served": tr("Share served"),
        "share_in_time": tr("Share whose drive is in time"),
    }


def _general_aliases() -> dict[str, str]:
    """The names of all the other fields of the results."""
    return {
        "source_id": tr("Id in the input layer"),
        "name": tr("Name"),
        "site_id": tr("Site number"),
        "area_id": tr("Area number"),
        "site": tr("Hospital"),
        "area": tr("Area"),
        "kind": tr("Kind"),
        "open": tr("Open"),
        "load": tr("Patients"),
        "capacity": tr("Capacity"),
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
        "wanted_flow": tr("Other traffic, with those in the queue (vehicles/h)"),
        "ordinary_flow": tr("Other traffic on an ordinary day (vehicles/h)"),
        "ordinary_minutes": tr("Time on an ordinary day (min)"),
        "ambulances_only": tr("Kept for ambulances"),
        "lost_minutes": tr("Minutes lost to other traffic, by all the injured together"),
        "ambulance_flow": tr("Ambulances per hour"),
        "congestion_ratio": tr("Traffic ÷ capacity"),
        "free_minutes": tr("Time on an empty road (min)"),
        "unreachable": tr("Injured who cannot be reached"),
        "no_room": tr("Injured for whom there is no room"),
        "state": tr("State"),
        "closed": tr("Closed"),
        "least_minutes": tr("Shortest trip (min)"),
        "share": tr("Share of the street's injured"),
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
        "times_chosen": tr("Scenarios that choose it"),
        "chosen_in": tr("Chosen in"),
        "shared": tr("In the shared set"),
        "in_plan": tr("This plan"),
        "in_given": tr("Present plan"),
        "in_robust": tr("Robust sites"),
        "mean_load": tr("{measure}, on average").format(measure=tr("Patients")),
        "p_overrun": tr("Chance of being over capacity"),
        "p_out_of_reach": tr("Chance of being out of reach"),
        "p_cut_off": tr("Chance of being cut off from care"),
        "share_chosen": tr("Share of earthquakes in which it is chosen"),
        "hour": tr("Hours after the earthquake"),
        "begins": tr("From"),
        "ends": tr("To"),
        "waiting_to_be_seen": tr("Waiting to be seen"),
        "seen_awaiting_surgery": tr("Seen, and waiting for surgery"),
        "patients": tr("Patients"),
        "without_bed": tr("Without a bed"),
        "rank": tr("Rank"),
        "reconnects": tr("People reconnected"),
        "beds": tr("Beds regained"),
        "minutes_saved": tr("Minutes saved"),
    }


def formatted(value: str, decimals: int = 0) -> str:
    """A QGIS expression that writes the expression ``value`` as a number, with the separators of the result's language.

    QGIS's own locale could swap the comma and the point, against the words around the number.
    """
    return f"format_number({value}, {decimals}, '{language()}')"


def roughly(value: str) -> str:
    """A QGIS expression that writes an estimate of people as ``rounding.whole_people`` rounds it.

    That is two digits from 100 upwards, the nearest five from 10, and at least 1 unless there is nobody.
    """
    step = f"if({value} >= 100, 10 ^ (floor(log10({value})) - 1), if({value} >= 10, 5, 1))"
    return formatted(f"if({value} > 0.000001 AND {value} < 1, 1, round({value} / {step}) * {step})")


def people_format(*, estimated: bool) -> FieldFormat:
    """How a map tip shows people: an estimate with its range, and a count without decimals."""
    return AS_ESTIMATE if estimated else 0


def map_tip(title_field: str, aliases: Mapping[str, str], formats: Mapping[str, FieldFormat]) -> str:
    """The HTML that QGIS shows under the mouse: a bold title, and then a line for each field in ``formats``."""
    lines = [f"<b>{_tip_value(title_field, AS_TEXT)}</b>"]
    lines += [f"{html.escape(aliases[field])}: {_tip_value(field, shown)}" for field, shown in formats.items()]
    return "<br>".join(lines)


def _tip_value(field: str, shown: FieldFormat) -> str:
    """The placeholder that QGIS fills with a field's value. Text is escaped for HTML; a missing number is a dash."""
    value = f'"{field}"'
    if isinstance(shown, int):
        return f"[% coalesce({formatted(value, shown)}, '–') %]"
    if shown == AS_TEXT:
        return f"[% replace({value}, array('&', '<', '>'), array('&amp;', '&lt;', '&gt;')) %]"
    best, low, high = (roughly(f"({value} * {factor})") for factor in (1, LOW_FACTOR, HIGH_FACTOR))
    return f"[% coalesce('≈ ' || {best} || ' (' || {low} || ' – ' || {high} || ')', '–') %]"
