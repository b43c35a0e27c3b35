"""Say in a sentence how a plan differs from an earlier one. ``before`` and ``after`` are the plans' summaries."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..i18n import fill, tr
from ..messages import Message, listing
from .rounding import people_words, share_text
from .wording import class_label, most_urgent

# A smaller change would be shown as 0, so it counts as none.
_LEAST_MIN = 0.05
_LEAST_PEOPLE = 0.5


def what_changed(before: Mapping[str, Any] | None, after: Mapping[str, Any]) -> str:
    """A sentence on what has changed from one plan to the next.

    It only describes the new plan if there is no earlier one, or if that lacks the figures to compare.
    """
    if before is None or "outcome" not in before or most_urgent(after)[0] not in before["classes"]:
        description = tr(
            "{share} are served, with {count} {count:field hospital|field hospitals}. Click a school, or close a road."
        )
        return fill(description, count=len(after["open_sites"]), share=share_text(after["share_served"]))
    text = "; ".join(map(str, changes_between(before, after)))
    return f"{text[0].upper()}{text[1:]}."


def changes_between(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[Message]:
    """The clauses of a sentence on what has changed: the people, the minutes of the most urgent, and the sites."""
    return [*_people_clauses(before, after), *_minutes_clauses(before, after), _sites_clause(before, after)]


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
    if change["without_place"] >= _LEAST_PEOPLE:
        yield Message("more_without_place", "{people} more without a place", people=words["without_place"])
    if change["cut_off"] >= _LEAST_PEOPLE:
        yield Message("more_cut_off", "{people} more cut off", people=words["cut_off"])


def _minutes_clauses(before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[Message]:
    """A clause on the change in the most urgent class's mean minutes to full care.

    There is none if the two means are over different people, because losing the farthest would look like a gain.
    """
    name, now = most_urgent(after)
    earlier = before["classes"][name]
    counts_other_people = any(
        abs(now[key] - earlier[key]) >= _LEAST_PEOPLE for key in ("unreachable", "no_road_onward")
    )
    if counts_other_people or None in (now["minutes_to_full_care"], earlier["minutes_to_full_care"]):
        return
    more_min = now["minutes_to_full_care"] - earlier["minutes_to_full_care"]
    label = class_label(name)
    if more_min >= _LEAST_MIN:
        yield Message("slower", "{minutes:.1f} more minutes for {name} cases", minutes=more_min, name=label)
    elif more_min <= -_LEAST_MIN:
        yield Message("quicker", "{minutes:.1f} fewer minutes for {name} cases", minutes=-more_min, name=label)
    else:
        yield Message("as_quick", "the same minutes for {name} cases", name=label)


def _sites_clause(before: Mapping[str, Any], after: Mapping[str, Any]) -> Message:
    """A clause that names the field hospitals that newly open or, if there are none, those that no longer do."""
    were_open = [site["name"] for site in before["open_sites"]]
    are_open = [site["name"] for site in after["open_sites"]]
    opens = [name for name in are_open if name not in were_open]
    shuts = [name for name in were_open if name not in are_open]
    if opens and shuts:
        return Message("opens_instead", "{names} {count:opens|open} instead", names=listing(opens, 2), count=len(opens))
    if opens:
        return Message("opens", "{names} {count:opens|open}", names=listing(opens, 2), count=len(opens))
    if shuts:
        return Message("shuts", "{names} {count:stays|stay} shut", names=listing(shuts, 2), count=len(shuts))
    return Message("same_sites", "no other site changes")
