"""Names for the entries of the panel's lists, such as scenarios and sweeps."""

from __future__ import annotations

from collections.abc import Container


def unused_name(stem: str, *, taken: Container[str]) -> str:
    """The first of "stem", "stem (2)", "stem (3)" and so on that is not taken."""
    name = stem
    number = 1
    while name in taken:
        number += 1
        name = f"{stem} ({number})"
    return name
