"""What the engine tells people: a code, a template and its arguments, kept apart for translation."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from .i18n import fill, tr

_MOST_LISTED = 8  # names in one message
_MOST_CHOICES_LISTED = 25  # words to choose from
_MOST_SPOTS = 200  # stored with one message
# Results of releases 0.1.0 and 0.2.0 do not say which of their warnings put people at risk. This list never grows.
_RISKS_OF_EARLIER_RELEASES = frozenset(
    {
        *("unreachable_areas", "no_room", "too_little_capacity", "fallback_routes", "places_cut_off", "rows_left_out"),
        *("shapes_without_rows", "outside_study_area", "perhaps_total", "hospitals_closed", "no_emergency_department"),
        *("hospitals_out_of_reach", "barriers_miss", "closure_leaves_open", "no_direction", "roadless_areas"),
        *("epicentre_only", "magnitude_assumed", "beyond_the_model", "faint_shaking", "distant_fault", "raster_cut"),
        *("run_failed", "closures_replaced", "given_fails", "default_used"),
    }
)


class Message:
    """One thing to say. ``str`` gives it in the language in use.

    The ``code`` names the kind of message, for programs. The ``template`` is English text with a slot for each
    argument. An argument is text, a number or another message.
    """

    def __init__(self, code: str, template: str, /, **args: Any) -> None:
        self.code = code
        self.template = template
        self.args = {key: _plain(value) for key, value in args.items()}
        self.spots: list[tuple[float, float]] = []
        self.puts_people_at_risk = False

    def at(self, spots: Iterable[Sequence[float]]) -> Message:
        """Give the message the longitude and latitude of what it speaks of, and return the same message."""
        self.spots = [(float(x), float(y)) for x, y in spots]
        return self

    def all_spots(self) -> list[tuple[float, float]]:
        """The places that this message speaks of, and those of the messages within it."""
        spots = list(self.spots)
        for value in self.args.values():
            if isinstance(value, Message):
                spots += value.all_spots()
        return spots

    def __str__(self) -> str:
        return fill(tr(self.template), **self.args).strip()

    def __repr__(self) -> str:
        return f"Message({self.code!r}, {str(self)!r})"

    def to_json(self) -> dict[str, Any]:
        """The form in which a message is sent and stored. It keeps the template, so it can be translated later."""
        args = {key: value.to_json() if isinstance(value, Message) else value for key, value in self.args.items()}
        data: dict[str, Any] = {"code": self.code, "text": str(self), "template": self.template, "args": args}
        if self.puts_people_at_risk:
            data["puts_people_at_risk"] = True
        if self.spots:
            data["spots"] = self.spots[:_MOST_SPOTS]
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Message:
        """Rebuild a message from what ``to_json`` gave, in this release or an earlier one."""
        args = {key: cls.from_json(value) if isinstance(value, dict) else value for key, value in data["args"].items()}
        message = cls(data["code"], data["template"], **args).at(data.get("spots", ()))
        message.puts_people_at_risk = data.get("puts_people_at_risk", message.code in _RISKS_OF_EARLIER_RELEASES)
        return message


class QuakeCareError(Exception):
    """A problem that the user can mend. Its message names the place, the cause and the remedy."""

    def __init__(self, code: str, template: str, /, **args: Any) -> None:
        self.message = Message(code, template, **args)
        self.code = code
        super().__init__(str(self.message))

    @classmethod
    def saying(cls, message: Message) -> QuakeCareError:
        """Make an error from a message that already exists."""
        return cls(message.code, message.template, **message.args)

    def __reduce__(self) -> tuple[Any, ...]:
        """Tell pickle how to rebuild the error, so that it can pass from one process to another."""
        return QuakeCareError.saying, (self.message,)


def listing(names: Iterable[object], most: int = _MOST_LISTED) -> Message | str:
    """Join names with commas. A long list is cut to its first ``most``, and says how many more there are."""
    texts = [str(name) for name in names]
    if len(texts) <= most + 1:  # "and 1 more" is no shorter than the name
        return ", ".join(texts)
    return Message("and_more", "{names} and {count} more", names=", ".join(texts[:most]), count=len(texts) - most)


def suggestion(wrong: str, known: Iterable[str]) -> Message:
    """Help with a word that is not known: suggest a known one that is like it or begins with it, or else list them."""
    by_lower = {word.lower(): word for word in known}
    close = difflib.get_close_matches(wrong.lower(), by_lower, n=1)
    if wrong and not close:
        close = [word for word in by_lower if word.startswith(wrong.lower())]
    if close:
        return Message("did_you_mean", 'Did you mean "{word}"?', word=by_lower[close[0]])
    return Message("choose_from", "Choose from: {words}.", words=listing(by_lower.values(), most=_MOST_CHOICES_LISTED))


def _plain(value: Any) -> Any:
    """Turn an argument into what a message can store: a message, text or a number."""
    if hasattr(value, "item"):  # a numpy scalar, which JSON cannot hold
        value = value.item()
    return value if isinstance(value, (Message, str, int, float)) else str(value)
