"""One plan against the one before it, in a sentence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..i18n import fill, tr
from ..messages import Message, listing
from .wording import class_label, in_time, most_urgent, whole_up

_LEAST_MIN, _LEAST_PEOPLE = 0.05, 0.5


def what_changed(before: Mapping[str, Any] | None, after: Mapping[str, Any]) -> str:
    name, urgent = most_urgent(after)
    if before is None or name not in before["classes"]:
        first = tr("{count} {count:field hospital|field hospitals}; {share} in time. Click a school, or close a road.")
        return fill(first, count=len(after["open_sites"]), share=in_time(after["share_in_time"]))
    lost, minutes = (
        sum(after["unreachable"].values()) - sum(before["unreachable"].values()),
        (urgent["minutes_to_full_care"] or 0) - (before["classes"][name]["minutes_to_full_care"] or 0),
    )
    over, label = after["overflow"] - before["overflow"], class_label(name)
    was, now = ([site["name"] for site in plan["open_sites"]] for plan in (before, after))
    opens, shuts = [site for site in now if site not in was], [site for site in was if site not in now]
    opening = (
        Message("opens_instead", "{names} {count:opens|open} instead", names=listing(opens, 2), count=len(opens))
        if shuts
        else Message("opens", "{names} {count:opens|open}", names=listing(opens, 2), count=len(opens))
    )
    changes = (
        (lost >= _LEAST_PEOPLE, Message("more_lost", "{people:,} more cannot be reached", people=whole_up(abs(lost)))),
        (-lost >= _LEAST_PEOPLE, Message("fewer_lost", "{people:,} more can be reached", people=whole_up(abs(lost)))),
        (
            minutes >= _LEAST_MIN,
            Message("slower", "{minutes:.1f} more minutes for {name} cases", minutes=minutes, name=label),
        ),
        (
            -minutes >= _LEAST_MIN,
            Message("quicker", "{minutes:.1f} fewer minutes for {name} cases", minutes=-minutes, name=label),
        ),
        (abs(minutes) < _LEAST_MIN, Message("as_quick", "the same minutes for {name} cases", name=label)),
        (over >= _LEAST_PEOPLE, Message("more_over", "{people:,} more find no free bed", people=whole_up(abs(over)))),
        (opens, opening),
        (
            shuts and not opens,
            Message("shuts", "{names} {count:stays|stay} shut", names=listing(shuts, 2), count=len(shuts)),
        ),
        (not (opens or shuts), Message("same_sites", "no other site changes")),
    )
    text = "; ".join(str(message) for holds, message in changes if holds)
    return f"{text[0].upper()}{text[1:]}."
