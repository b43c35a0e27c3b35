"""The words for what a place that is mapped as a hospital seems to be. The engine and the panel both use them."""

from __future__ import annotations

from ..i18n import tr


def kind_label(kind: str) -> str:
    """A few words for a kind of place. A kind that is not known, as from a user's own field, stays as it is."""
    return {
        "dentist": tr("a dentist"),
        "veterinary": tr("a veterinary clinic"),
        "pharmacy": tr("a pharmacy"),
        "helipad": tr("a helipad"),
        "care_home": tr("a care home"),
        "clinic": tr("a clinic or a health centre"),
        "specialist": tr("a specialist hospital"),
        "no_emergency": tr("no emergency department"),
        "disused": tr("out of use"),
    }.get(kind, kind)
