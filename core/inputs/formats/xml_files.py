"""Read XML files from other people safely.

No entity is ever expanded, because an entity can fill the memory or pull in another file. A file that is cut short is
refused. Throughout, ``title`` is what messages call the layer.
"""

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
    """Turn the errors of parsing XML, and of looking up what it should hold, into errors for the user."""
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
    """Parse a whole XML file, and return its root element."""
    require_at_most(path.stat().st_size, MOST_TABLE_BYTES, title)
    with xml_errors(title):
        return ElementTree.parse(path).getroot()


def refuse_entities(path: Path, title: str) -> None:
    """Raise an error if an XML file declares entities, before another library gets to read it.

    Entities are declared before the first element, so the file is read only that far.
    """
    with xml_errors(title), path.open("rb") as file:
        next(ElementTree.iterparse(file, ("start",)))
