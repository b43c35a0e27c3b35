"""XML from other people: no entity is ever expanded, and a file that is cut short is refused."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from defusedxml import DefusedXmlException, ElementTree

from ...common.messages import QuakeCareError
from .limits import MOST_TABLE_BYTES, require_at_most


@contextmanager
def xml_errors(title: str) -> Iterator[None]:
    try:
        yield
    except DefusedXmlException as error:
        raise QuakeCareError(
            "xml_entities",
            "{layer} declares XML entities, which QuakeCare never expands. Export it again from its source.",
            layer=title,
        ) from error
    except (SyntaxError, ValueError, KeyError, LookupError) as error:
        raise QuakeCareError(
            "broken_xml",
            "{layer} is cut short, damaged or of another kind: {cause}. Download or export it again.",
            layer=title,
            cause=error,
        ) from error


def read_xml(path: Path, title: str) -> Any:
    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    with xml_errors(title):
        return ElementTree.parse(path).getroot()


def refuse_entities(path: Path, title: str) -> None:
    """Entities are declared before the first element, so only that far is read."""
    with xml_errors(title), path.open("rb") as file:
        next(ElementTree.iterparse(file, ("start",)))
