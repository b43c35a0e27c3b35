"""Let the engine's environment find the DLLs that OSGeo4W's Python needs. The installer copies this file into it.

QGIS for Windows keeps its Python in ``apps/Python3xx``, but ``sqlite3.dll`` in the shared folder ``bin``. That Python
finds it through a ``sitecustomize.py`` of its own, which a virtual environment does not see. This one runs in its
place whenever the environment's Python starts: for the engine, for its workers and for pip.
"""

import os
import sys
from pathlib import Path

_APPS = Path(sys.base_prefix).parent
_SHARED_DLLS = _APPS.parent / "bin"

if sys.platform == "win32" and _APPS.name.lower() == "apps" and _SHARED_DLLS.is_dir():
    os.add_dll_directory(str(_SHARED_DLLS))
