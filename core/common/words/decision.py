"""The sentences of the report's first page: which earthquake, what runs out first, and the doubts that matter most.

A ``record`` is what a plan's GeoPackage stores about its run. It may come from an earlier release, and lack some keys.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import PureWindowsPath
from typing import Any

from ..i18n import fill, tr
from ..messages import Message
from .response_tables import CAUSES, DEADLINES
from .rounding import people_text, rough
from .wording import GOOD_SHARE, HIGH_FACTOR, LOW_FACTOR, class_label

_WITHIN_THE_CITY_KM = 0.5
_MOST_CLASSES = 2  # the most urgent
_NOTABLE_CHANCE = 0.2
_LEAST_PEOPLE = 0.5  # of a group that is worth a sentence


def headlines_of(result: Mapping[str, Any], *codes: str) -> list[Message]:
    """Those of a result's headlines that have one of these codes, in the result's order."""
    return [Message.from_json(headline) for headline in result["headlines"] if headline["code"] in codes]


def risks_of(result: Mapping[str, Any]) -> list[Message]:
    """All that a result says may put people at risk. The panel and the report both list and count these."""
    warnings = map(Message.from_json, result["warnings"])
    return headlines_of(result, "headline_unusable") + [warning for warning in warnings if warning.puts_people_at_risk]


def notes_of(result: Mapping[str, Any]) -> list[Message]:
    """A result's other warnings."""
    return [warning for warning in map(Message.from_json, result["warnings"]) if not warning.puts_people_at_risk]


def earthquake_text(record: Mapping[str, Any]) -> str:
    """Say which earthquake a plan is for."""
    summary = record["summary"]
    study = record["study"]
    magnitude = summary.get("magnitude", study["earthquake"].get("magnitude"))  # as the first release has it
    if magnitude is None or study.get("shaking"):
        source = study.get("shaking") or study.get("zones")
        if not source:
            return tr("This plan is for an earthquake whose shaking the study gives.")
        name = source.get("title") or PureWindowsPath(source["path"]).name
        return tr("This plan is for the earthquake whose shaking is mapped in {name}.").format(name=name)
    template = tr("This plan is for an earthquake of magnitude {magnitude:.1f}. {where}")
    return fill(template, magnitude=magnitude, where=_fault_text(record)).strip()


def _fault_text(record: Mapping[str, Any]) -> str:
    fault = record["summary"].get("fault")
    if not fault:
        distance_km = record["study"]["earthquake"].get("fault_distance_km")
        return "" if distance_km is None else fill(tr("We assume that its fault is {km:g} km away."), km=distance_km)
    if fault["distance_km"] < _WITHIN_THE_CITY_KM:
        return tr("Its epicentre is in the city.") if fault["is_epicentre"] else tr("Its fault runs under the city.")
    directions = (
        *(tr("north"), tr("north-east"), tr("east"), tr("south-east")),
        *(tr("south"), tr("south-west"), tr("west"), tr("north-west")),
    )
    if fault["is_epicentre"]:
        template = tr("Its epicentre is {km:,.0f} km to the {direction}.")
    else:
        template = tr("Its fault passes {km:,.0f} km to the {direction}.")
    direction = directions[round(fault["bearing_deg"] / 360 * len(directions)) % len(directions)]
    return fill(template, km=max(fault["distance_km"], 1), direction=direction)


def injured_text(summary: Mapping[str, Any]) -> str:
    """Say how many are injured, by class, and with the range if they are our estimate."""
    estimated = bool(summary.get("estimated"))
    people = sum(summary["injured"].values())
    classes = ", ".join(
        f"{people_text(count, estimated=estimated)} {class_label(name)}" for name, count in summary["injured"].items()
    )
    if not estimated:
        template = tr("The study's own figures give {people:,.0f} injured who need a hospital ({classes}).")
        return fill(template, people=people, classes=classes)
    template = tr(
        "We estimate about {people:,.0f} injured who need a hospital ({classes}), with a range from {low:,.0f} to "
        "{high:,.0f}."
    )
    low, high = rough(people * LOW_FACTOR), rough(people * HIGH_FACTOR)
    return fill(template, people=rough(people), classes=classes, low=low, high=high)


def places_text(summary: Mapping[str, Any]) -> str:
    """Say how many people have a place under the plan, and what becomes of the others. An old result cannot."""
    if "outcome" not in summary:
        return ""
    outcome = summary["outcome"]

    def people(count: float) -> str:
        return people_text(count, estimated=bool(summary.get("estimated")))

    template = tr(
        "The plan then has a place for {people} of the injured, {at_schools} of them at these schools. That counts "
        "beds and the drive, and not the waits."
    )
    if not summary["open_sites"]:
        template = tr("In the hospitals, {people} of the injured have a place.")
    others = {
        "late": tr("For {people}, the drive takes too long."),
        "without_place": tr("Another {people} find no place."),
        "cut_off": tr("Another {people} have no road to care."),
    }
    sentences = [
        template.format(
            people=people(outcome["served"] + outcome["late"]), at_schools=people(summary["at_field_hospitals"])
        )
    ]
    sentences += [
        text.format(people=people(outcome[key])) for key, text in others.items() if outcome[key] >= _LEAST_PEOPLE
    ]
    return " ".join(sentences)


def shortage_texts(summary: Mapping[str, Any], response: Mapping[str, Any] | None) -> list[str]:
    """Say what runs out first. Without the simulation of the first 72 hours, only the places can be judged."""
    texts = []
    if summary.get("outcome", {}).get("without_place", summary["overflow"]) >= _LEAST_PEOPLE:
        texts.append(tr("Places run out: the hospitals and the schools that can be used cannot take everyone."))
    if response is None:
        unknown = tr(
            "Ambulances, medical teams and operating theatres were not counted for this report, and may run out "
            "sooner than places do."
        )
        return [*texts, unknown]
    waits = headlines_of(response, "response_seen", "response_operated")[:2]  # of the most urgent class
    scarcest = [_scarcest_text(name, figures) for name, figures in list(response["classes"].items())[:_MOST_CLASSES]]
    details = _joined(
        [*headlines_of(response, "response_resources"), *waits, *headlines_of(response, "response_lever")]
    )
    return [" ".join([*texts, *scarcest]), details]


def beyond_the_plan_text(response: Mapping[str, Any]) -> str:
    """Say how the first 72 hours differ from the plan, in which everyone is rescued and goes where there is room."""
    sentences = [tr("Each deadline counts from the moment when a person is freed from the rubble.")]
    templates_and_people = (
        (tr("After 72 hours, {people} are not yet freed."), response["hourly"]["not_freed"][-1]),
        (
            tr("Many go straight to a hospital, or are moved there for surgery, so {people} have no bed."),
            response["without_bed"]["mean"],
        ),
    )
    for template, people in templates_and_people:
        if people >= _LEAST_PEOPLE:
            sentences.append(template.format(people=people_text(people, estimated=True)))
    return " ".join(sentences)


def _scarcest_text(name: str, figures: Mapping[str, Any]) -> str:
    """Name what holds up most of the late patients of one class."""
    shares = [figures[f"share_{deadline}_in_time"]["mean"] for deadline in DEADLINES]
    if all(share is None or share >= GOOD_SHARE for share in shares):
        return tr("Nine in ten {name} cases get their care in time.").format(name=class_label(name))
    late = {cause: sum(figures[f"{deadline}_late_by"][cause] for deadline in DEADLINES) for cause in CAUSES}
    late["transport"] += late.pop("transfer")
    text_of_cause = {
        "transport": tr("For the {name} cases, ambulances run out first."),
        "reception": tr("For the {name} cases, doctors run out first."),
        "theatre": tr("For the {name} cases, operating theatres run out first."),
    }
    by_the_roads = tr("For the {name} cases, the way to care is the main obstacle.")
    return text_of_cause.get(max(late, key=late.__getitem__), by_the_roads).format(name=class_label(name))


def _joined(messages: Iterable[Message]) -> str:
    return " ".join(map(str, messages))


def main_doubts(
    summary: Mapping[str, Any], response: Mapping[str, Any] | None, *, p_unusable: float, most: int = 3
) -> list[str]:
    """The doubts that could most change the decision, the gravest first, in words for a reader who has no QGIS.

    ``p_unusable`` is the highest chance that the building of an open school is unusable.
    """
    results = [summary, response] if response else [summary]
    codes = {message["code"] for result in results for message in (*result["warnings"], *result["headlines"])}
    if not summary.get("estimated"):
        codes.add("injured_given")
    elif summary.get("injured_by_hazus") is None:  # the range has been tested for the blend alone
        codes = codes - {"headline_estimate"} | {"estimate_by_hazus"}
    if p_unusable >= _NOTABLE_CHANCE and "headline_unusable" not in codes:  # which the advice itself says
        codes.add("schools_may_fail")
    text_of_code = {
        "magnitude_assumed": tr("The magnitude is our assumption, because the study gives none."),
        "epicentre_only": tr("Only an epicentre is known. The whole fault would shake the city harder."),
        "deep_earthquake": tr("The earthquake is deep, so its shaking may be much stronger than shown."),
        "unlikely_population": tr("The population seems wrong for the size of the city."),
        "headline_estimate": tr(
            "The number of injured is a rough estimate. For one real earthquake in five, even the range was wrong."
        ),
        "estimate_by_hazus": tr(
            "The injured are estimated from the buildings alone, which gave far too many for most real earthquakes."
        ),
        "injured_given": tr("The injured are those of one scenario. A real earthquake may injure far more or fewer."),
        "beds_assumed": tr("The hospitals' beds are assumed from their size, and were not counted."),
        "schools_may_fail": fill(
            tr("A school's building may itself be unusable, with a chance of up to {chance:.0%}, so keep tents ready."),
            chance=p_unusable,
        ),
        "ambulances_assumed": tr("The number of ambulances is our assumption."),
        "no_emergency_department": tr("The plan uses hospitals that may have no emergency department."),
        "default_used": tr("The data lack some figures, such as the size of a site, so we assumed them."),
        "headline_unproven": tr("The search ended early, so a better choice of schools may exist."),
        "headline_risk": tr("The times assume open roads, but debris or a damaged bridge may block a route."),
    }
    return [text for code, text in text_of_code.items() if code in codes][:most]
