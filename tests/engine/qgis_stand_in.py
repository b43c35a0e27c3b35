"""A program that takes the place of QGIS: it sets the engine up and runs it, with the plugin's own ui/engine.

QGIS cannot be had under Wine, and a test of a crash needs one that it may kill. All that ui/engine asks of QGIS is a
profile folder, settings and a proxy. Each line of input is a request, and each line of output its answer, as JSON.
"""

import importlib.util
import json
import sys
from pathlib import Path
from types import SimpleNamespace

PROFILE = Path(sys.argv[1])
SETTINGS = json.loads(sys.argv[2])


def is_cancelled():
    return (PROFILE / "cancel").exists()


def ignore(*_):
    pass


def load_plugin():
    """Make the checkout importable as ``quakecare``, over a ``qgis`` that has only what ui/engine uses."""
    settings = SimpleNamespace(value=lambda key, default, type: SETTINGS.get(key.removeprefix("quakecare/"), default))
    network = SimpleNamespace(setupDefaultProxyAndCache=ignore, fallbackProxy=ignore, useSystemProxy=lambda: True)
    sys.modules["qgis.core"] = SimpleNamespace(
        QgsApplication=SimpleNamespace(qgisSettingsDirPath=lambda: str(PROFILE)),
        QgsSettings=lambda: settings,
        QgsNetworkAccessManager=lambda: network,
    )
    sys.modules["qgis.PyQt.QtNetwork"] = SimpleNamespace(QNetworkProxy=None)
    spec = importlib.util.spec_from_file_location("quakecare", Path(__file__).parents[2] / "__init__.py")
    sys.modules["quakecare"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["quakecare"])


def answer(action, arguments):
    from quakecare.core.common.messages import QuakeCareError
    from quakecare.ui.engine.install import install_engine
    from quakecare.ui.engine.process import CancelledError
    from quakecare.ui.engine.resident import run_engine
    from quakecare.ui.engine.settings import engine_python

    try:
        if action == "set up":
            install_engine(SimpleNamespace(setProgress=ignore, setProgressText=ignore, isCanceled=is_cancelled))
            return {"event": "done", "python": engine_python()}
        python = {"resident": None, "one-off": engine_python()}[action]
        return run_engine(arguments, on_event=ignore, cancelled=is_cancelled, python=python)
    except QuakeCareError as error:
        return {"event": "error", "text": str(error)}
    except CancelledError:
        (PROFILE / "cancel").unlink()
        return {"event": "cancelled"}


if __name__ == "__main__":
    load_plugin()
    for line in sys.stdin:
        print(json.dumps(answer(**json.loads(line))), flush=True)
