"""QuakeCare: field hospitals and ambulance routes after an earthquake.

QGIS imports this module with its own Python, so it loads nothing but the standard library.
Programs use :mod:`quakecare.api`.
"""

from __future__ import annotations

from typing import Any

from .core.common.versions import VERSION

__version__ = VERSION


def classFactory(iface: Any) -> Any:  # noqa: N802 - the name QGIS calls
    """Create the plugin."""
    from .plugin import QuakeCarePlugin

    return QuakeCarePlugin(iface)
