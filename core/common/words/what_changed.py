"""Say in a sentence how a plan differs from an earlier one. ``before`` and ``after`` are the plans' summaries."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..i18n import tr
from ..messages import Message, listing
from .rounding import people_words, share_text
from .wording import Rows, class_label, class_message, most_urgent

# A smaller change would be shown as 0, so it counts as none.
_LEAST_MIN = 0.05
_LEAST_PEOPLE = 0.5


def what_changed(before: Mapping[str, Any] | None, after: Mapping[str, Any]) -> str:
    """A few sentences on a plan and what has changed from the one before, if that has the figures to compare."""
    if before is None or "outcome" not in before or most_urgent(after)[0] not in before["classes"]:
        return str(_state_of(after))
    text = "; ".join(map(str, changes_between(before, after)))
    return f"{text[0].upper()}{text[1:]}. {_state_of(after)}"


def _state_of(plan: Mapping[str, Any]) -> Message:
    name, urgent = most_urgent(plan)
    minutes = urgent["minutes_to_full_care"]
    return Message(
        "plan_state",
        "Now {people} are served ({share}), with {count} {count:field hospital|field hospitals}. {minutes}",
        people=people_words(plan["outcome"]["served"], estimated=plan["estimated"]),
        share=share_text(plan["share_served"]),
        count=len(plan["open_sites"]),
        minutes=""
        if minutes is None
        else Message(
            "plan_minutes",
            "The trips of {name} cases to full care take {minutes:.1f} minutes.",
            name=class_message(name),
            minutes=minutes,
        ),
    )


def changes_between(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Message]:
    """The clauses of a sentence on what has changed: the people, the minutes of the most urgent, and the sites."""
    return [*_people_clauses(before, after), *_minutes_clauses(before, after), *_site_clauses(before, after)]


def _people_clauses(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Message]:
    """A clause on the change in those served, and one each if more are without a place or cut off."""
    change = {group: people - before["outcome"][group] for group, people in after["outcome"].items()}
    words = {group: people_words(abs(people), estimated=after["estimated"]) for group, people in change.items()}
    if change["served"] >= _LEAST_PEOPLE:
        yield Message("more_served", "{people} more served", people=words["served"])
    elif change["served"] <= -_LEAST_PEOPLE:
        yield Message("fewer_served", "{people} fewer served", people=words["served"])
    else:
        yield Message("as_many_served", "as many served")
    name, urgent = most_urgent(after)
    fewer_urgent = before["classes"][name]["outcome"]["served"] - urgent["outcome"]["served"]
    if len(after["classes"]) > 1 and fewer_urgent >= _LEAST_PEOPLE:
        people = people_words(fewer_urgent, estimated=after["estimated"])
        yield Message("fewer_urgent", "{people} fewer {name} cases served", people=people, name=class_label(name))
    elif change["served"] >= _LEAST_PEOPLE and (more_urgent_minutes(before, after) or 0) >= _LEAST_MIN:
        # A school may be nearer than a lost hospital, which makes the loss look like a gain.
        yield Message("served_misleads", "but that counts only the first drive")
    if change["without_place"] >= _LEAST_PEOPLE:
        yield Message("more_without_place", "{people} more without a place", people=words["without_place"])
    if change["cut_off"] >= _LEAST_PEOPLE:
        yield Message("more_cut_off", "{people} more cut off", people=words["cut_off"])


def more_urgent_minutes(before: Mapping[str, Any], after: Mapping[str, Any]) -> float | None:
    """The change in the most urgent class's mean minutes to full care.

    It is None if the two means are over different people, because losing the farthest would look like a gain.
    """
    name, now = most_urgent(after)
    earlier = before["classes"][name]
    counts_other_people = any(
        abs(now[key] - earlier[key]) >= _LEAST_PEOPLE for key in ("unreachable", "no_road_onward")
    )
    if counts_other_people or None in (now["minutes_to_full_care"], earlier["minutes_to_full_care"]):
        return None
    return float(now["minutes_to_full_care"] - earlier["minutes_to_full_care"])


def _minutes_clauses(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Message]:
    more_min = more_urgent_minutes(before, after)
    label = class_label(most_urgent(after)[0])
    if more_min is None:
        return
    if more_min >= _LEAST_MIN:
        yield _slower(more_min, label)
    elif more_min <= -_LEAST_MIN:
        yield Message(
            "quicker", "{minutes:.1f} fewer minutes to full care for {name} cases", minutes=-more_min, name=label
        )
    else:
        yield Message("as_quick", "the same minutes to full care for {name} cases", name=label)


def _slower(more_min: float, label: str) -> Message:
    return Message("slower", "{minutes:.1f} more minutes to full care for {name} cases", minutes=more_min, name=label)


def newly_open(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    """The names of the field hospitals that only the later plan opens."""
    were_open = {site["name"] for site in before["open_sites"]}
    return [site["name"] for site in after["open_sites"] if site["name"] not in were_open]


def _site_clauses(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Message]:
    opens = newly_open(before, after)
    shuts = newly_open(after, before)
    if opens:
        yield Message("opens", "{names} {count:opens|open}", names=listing(opens, 2), count=len(opens))
    if shuts:
        yield Message("shuts", "{names} {count:shuts|shut}", names=listing(shuts, 2), count=len(shuts))
    if not opens and not shuts:
        yield Message("same_sites", "no other site changes")


def standby_table(result: Mapping[str, Any]) -> Rows:
    """For each open school: what opens if it is unusable, and what is lost. ``result`` is that of ``standby.json``."""
    rows = [[tr("If this is unusable"), tr("Standby"), tr("What is lost")]]
    return rows + [[site["name"], standby_text(site), loss_text(site, result)] for site in result["sites"]]


def standby_text(site: Mapping[str, Any]) -> str:
    if site["problem"]:
        return tr("None was found")
    text = ", ".join(site["opens"]) or tr("None: the other sites take its patients")
    if site["shuts"]:
        text += " " + tr("(also replaces {names})").format(names=", ".join(site["shuts"]))
    return text


def loss_text(site: Mapping[str, Any], result: Mapping[str, Any]) -> str:
    """The people who are no longer served, and the further minutes of the most urgent class."""
    if site["problem"]:
        return str(Message.from_json(site["problem"]))
    losses = []
    if site["fewer_served"] >= _LEAST_PEOPLE:
        people = people_words(site["fewer_served"], estimated=result["estimated"])
        losses.append(Message("fewer_served", "{people} fewer served", people=people))
    if (site["more_minutes"] or 0) >= _LEAST_MIN:
        losses.append(_slower(site["more_minutes"], class_label(result["urgent_class"])))
    return "; ".join(map(str, losses)) or tr("Almost nothing")
