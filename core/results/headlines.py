"""A plan in a few plain sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..common.figures import Blockage, ClassMeasures, Measures, Summary, TripMeasures
from ..common.messages import Message, listing
from ..common.words.rounding import people_message, people_words, percent_down, rough, whole_people
from ..common.words.wording import class_message, estimate_message
from ..study.presets import RECOMMENDED
from .layers import PlanLayers
from .traffic import keep_clear_message, traffic_message

_LEAST_PEOPLE = 0.5  # of a group that is worth a sentence
_SURELY_OPEN = 0.995  # a higher chance would be shown as 100%
_DUST_SHARE = 1e-9  # of an area's people; a smaller remainder is a rounding error


def plan_headlines(summary: Summary, layers: PlanLayers) -> Iterator[Message]:
    """Describe a plan in sentences: the outcome first, then what to open, then the details, and last the method."""
    injured = sum(summary["injured"].values())
    yield Message(
        "headline_served",
        "{percent:g}% of the {people} injured are served: they have a place, and are driven there in time.",
        percent=percent_down(summary["share_served"]),
        people=people_words(injured, estimated=summary["estimated"]),
    )
    yield from _left_out(summary, layers)
    if summary["overflow"]:
        yield Message(
            "headline_overflow",
            "The hospitals must admit {people} more injured than they have free beds. These people count as without "
            "a place.",
            people=people_words(summary["overflow"], estimated=summary["estimated"]),
        )
    yield from _sites(summary, layers)
    if summary["estimated"]:
        yield estimate_message(injured, by_hazus=summary["injured_by_hazus"])
    for name, measures in summary["classes"].items():
        yield from _of_class(summary, name, measures)
    if summary["worst_area"] is not None:
        yield Message(
            "headline_worst",
            "The longest trip, {minutes:.1f} minutes, starts in {area}.",
            minutes=summary["worst_minutes"],
            area=summary["worst_area"],
        )
    yield Message(
        "headline_drive_only",
        "These times are the drive alone. With a real fleet and real staff, people also wait for an ambulance, a "
        "doctor and a theatre. Simulate the first 72 hours to see for how long.",
    )
    if summary["traffic"]["model"] != "share":
        yield traffic_message(summary["traffic"])
        if len(layers.keep_clear):
            yield keep_clear_message(summary["traffic_delay_minutes"], layers.keep_clear)
    yield from _risks(summary)
    if summary["given"]:
        yield _present_plan(summary["given"], summary)
    yield _method(summary)
    yield proof(summary["status"], summary["gap"])


def _present_plan(given: Measures, summary: Summary) -> Message:
    """A sentence on how the user's present plan, whose measures are ``given``, compares with the best one.

    A cost counts only those who are carried, so the two costs are shown only if they are for as many people.
    """
    percent = percent_down(given["share_served"])
    if not math.isclose(_people_carried(given), _people_carried(summary), rel_tol=1e-6):
        return Message(
            "headline_given",
            "With the present plan's sites, {percent:g}% would be served, and {people} would be without a place.",
            percent=percent,
            people=people_words(given["outcome"]["without_place"], estimated=summary["estimated"]),
        )
    return Message(
        "headline_given",
        "With the present plan's sites, {percent:g}% would be served. Its cost would be {cost:,.1f}, against "
        "{best:,.1f} for this plan. The cost is a score and not money, and lower is better.",
        percent=percent,
        cost=given["cost"],
        best=summary["cost"],
    )


def _people_carried(measures: TripMeasures) -> float:
    return measures["at_hospitals"] + measures["at_field_hospitals"]


def _left_out(summary: Summary, layers: PlanLayers) -> Iterator[Message]:
    """A sentence for each reason why people are not in the plan: no open road, no room, or no road in the data."""
    areas = layers.unreachable
    estimated = summary["estimated"]
    # Streets that never had a road are told apart only where people are spread along their streets.
    never_joined = areas["cut_off_before"] * summary["door_to_door"]
    cut_off = areas["injured"] - areas["no_room"] - never_joined
    has_cut_off = cut_off > _DUST_SHARE * areas["injured"]
    if has_cut_off.any():
        yield Message(
            "headline_unreachable",
            "The plan leaves out {people} injured who cannot be reached: {names}.",
            people=people_words(cut_off.sum(), estimated=estimated),
            names=listing(areas["name"][has_cut_off]),
        )
    if areas["no_room"].any():
        yield Message(
            "headline_unreachable",
            "The plan leaves out {people} injured who can reach no site with room: {names}.",
            people=people_words(areas["no_room"].sum(), estimated=estimated),
            names=listing(areas["name"][areas["no_room"] > 0]),
        )
    if never_joined.any():
        yield Message(
            "headline_unreachable",
            "The plan leaves out {people} injured who {count:lives|live} on streets that the road data does not join "
            "to any site. These streets are in {names}.",
            **people_message(never_joined.sum(), estimated=estimated),
            names=listing(areas["name"][never_joined > 0], most=3),
        )


def _sites(summary: Summary, layers: PlanLayers) -> Iterator[Message]:
    """Sentences on which field hospitals to open, and on those whose buildings will probably be unusable."""
    opened = [site["name"] for site in summary["open_sites"]]
    if len(opened) > 1:
        yield Message(
            "headline_open", "Open {count} field hospitals: {names}.", count=len(opened), names=listing(opened)
        )
    elif opened:
        yield Message("headline_open_one", "Open one field hospital: {name}.", name=opened[0])
    else:
        yield Message("headline_open_none", "The plan opens no field hospital.")
    likely_unusable = layers.sites[layers.sites["open"] & layers.sites["likely_unusable"]]
    if len(likely_unusable):
        yield Message(
            "headline_unusable",
            "These field hospitals' buildings will probably be unusable, judging by the buildings around them: "
            "{names}. Plan for tents in their grounds.",
            names=listing(likely_unusable["name"]),
        )


def _of_class(summary: Summary, name: str, measures: ClassMeasures) -> Iterator[Message]:
    """Sentences on how one injury class fares, so that a small class does not vanish behind the total.

    A class of which nobody is carried gets none. How many go to field hospitals is told only for the most urgent class,
    and for a class that needs a transfer from there.
    """
    if not _people_carried(measures):
        return
    estimated = summary["estimated"]
    label = class_message(name)
    yield Message(
        "headline_class",
        "Of the {people} {name} {count:case|cases}, {percent:g}% have a place within a drive of {window:g} minutes. "
        "The mean drive takes {mean:.1f} minutes, and 95% of the drives take at most {p95:.1f}.",
        **people_message(measures["injured"], estimated=estimated),
        name=label,
        percent=percent_down(measures["share_served"]),
        window=measures["window_min"],
        mean=measures["mean_minutes"],
        p95=measures["p95_minutes"],
    )
    windows_min = [other["window_min"] for other in summary["classes"].values()]
    is_most_urgent = len(windows_min) > 1 and measures["window_min"] == min(windows_min)
    if measures["at_field_hospitals"] >= _LEAST_PEOPLE and (is_most_urgent or measures["field_penalty_min"]):
        yield Message(
            "headline_field",
            "Of the {name} cases, field hospitals take {field} and hospitals {hospital}. {onward}",
            name=label,
            field=people_words(measures["at_field_hospitals"], estimated=estimated),
            hospital=people_words(measures["at_hospitals"], estimated=estimated),
            onward=_onward(measures, estimated=estimated) if measures["field_penalty_min"] else "",
        )


def _onward(measures: ClassMeasures, *, estimated: bool) -> Message:
    """A sentence on a class's transfers from field hospitals to permanent ones."""
    if whole_people(measures["no_road_onward"], estimated=estimated):
        return Message(
            "no_road_onward",
            "No road leads on to a hospital for {people} of them, so we cannot say when they get full care.",
            people=people_words(measures["no_road_onward"], estimated=estimated),
        )
    return Message(
        "onward",
        "We count the drive on to a hospital, and at least {least:g} minutes, for each transfer. With that, the "
        "trips take {minutes:.1f} minutes on average. The plan keeps no beds free for these transfers.",
        least=measures["field_penalty_min"],
        minutes=measures["minutes_to_full_care"],
    )


def _risks(summary: Summary) -> Iterator[Message]:
    """Sentences on the blockages to expect, and on the chance that a planned route is open."""
    if summary["blockage"]:
        yield blockage_message(summary["blockage"])
    if summary["mean_p_open"] is not None and summary["mean_p_open"] < _SURELY_OPEN:
        yield Message(
            "headline_risk",
            "A planned route has an estimated {chance:.0%} chance of being open, not counting the side streets that "
            "lead to it. The times here assume open roads; a stress test does not.",
            chance=summary["mean_p_open"],
        )


def blockage_message(expected: Blockage) -> Message:
    """Say how many streets we expect debris to block, and how many bridges to be shut."""
    bridges = Message("no_bridges", "The road data marks no bridges, so damage to bridges is not counted.")
    if expected["bridges"]:
        bridges = Message(
            "bridges_shut",
            "On average we expect {shut:.1f} of {count:,} {count:bridge|bridges} to be shut.",
            shut=expected["bridges_shut"],
            count=expected["bridges"],
        )
    debris = Message("no_debris_counted", "Streets blocked by debris are not counted.")
    if expected["streets_blocked"]:
        debris = Message(
            "streets_blocked",
            "We estimate that debris blocks about {count:,.0f} {count:street|streets}.",
            count=rough(expected["streets_blocked"]),
        )
    return Message("headline_blockage", "{debris} {bridges}", debris=debris, bridges=bridges)


def _method(summary: Summary) -> Message:
    """Say which preset was used, and whether times count from each door or from one point in each area."""
    preset = Message("preset_paper", "This plan starts from the settings of the research paper behind QuakeCare.")
    if summary["preset"] == RECOMMENDED:
        preset = Message("preset_recommended", "This plan uses the recommended preset.")
    times = Message(
        "from_one_point", "Trips are timed from one point in each area, so those from some streets take far longer."
    )
    if summary["door_to_door"]:
        times = Message("door_to_door", "The times are estimates, from people's homes to the hospital or school.")
    return Message("headline_preset", "{preset} {times}", preset=preset, times=times)


def proof(status: str, gap: float) -> Message:
    """Say how close to the best possible a plan is proven to be. The gap is rounded up, to at least 0.01%."""
    percent = max(math.ceil(1e4 * gap) / 100, 0.01)
    if status == "optimal":
        return Message(
            "headline_proven", "The plan's cost is proven within {percent:g}% of the best possible.", percent=percent
        )
    return Message(
        "headline_unproven",
        "The search ended early; the plan's cost is proven within {percent:g}% of the best possible.",
        percent=percent,
    )
