"""Run the command line from this very copy of the code, whatever its folder is called: ``python -I launch.py``."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from pathlib import Path

if __name__ == "__main__":
    spec = importlib.util.spec_from_file_location("quakecare", Path(__file__).resolve().parent.parent / "__init__.py")
    if spec is None or spec.loader is None:
        sys.exit("The QuakeCare plugin folder is incomplete. Install the plugin again.")
    sys.modules["quakecare"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["quakecare"])
    importlib.import_module("quakecare.core.cli").main()
