"""Name what the user has changed by hand, so that a what-if cannot pass for the plain plan."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..messages import Message, listing


def choice_messages(summary: Mapping[str, Any], *, most_names: int = 6) -> list[Message]:
    """A short clause for each kind of choice that a plan rests on. A result from an earlier release has none."""
    choices = summary.get("choices", {})

    def names(key: str) -> Message | str:
        return listing(choices.get(key, ()), most_names)

    clauses = {
        "hospitals_out": Message("choice", "out of service: {names}", names=names("hospitals_out")),
        "excluded": Message("choice", "excluded: {names}", names=names("excluded")),
        "closures": Message("choice", "closed or slowed: {names}", names=names("closures")),
        "must_open": Message("choice", "must open: {names}", names=names("must_open")),
        "emergency_routes": Message("choice", "kept for ambulances: {names}", names=names("emergency_routes")),
    }
    return [clause for key, clause in clauses.items() if choices.get(key)]
