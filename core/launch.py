"""Run the command line from this very copy of the code, whatever its folder is called: ``python -I launch.py``."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    # A plain import would go by the folder's name, or find another copy. So the package is loaded by its path.
    package_file = Path(__file__).resolve().parent.parent / "__init__.py"
    spec = importlib.util.spec_from_file_location("quakecare", package_file)
    if spec is None or spec.loader is None:
        sys.exit("The QuakeCare plugin folder is incomplete. Install the plugin again.")
    package = importlib.util.module_from_spec(spec)
    sys.modules["quakecare"] = package
    spec.loader.exec_module(package)
    importlib.import_module("quakecare.core.cli").main()
