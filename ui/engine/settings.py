"""Which Python runs the engine, and in what environment."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import dataclass, fields
from pathlib import Path

from qgis.core import QgsApplication, QgsSettings

from ...core.common.messages import QuakeCareError
from ...core.common.platforms import without_steering
from .. import PLUGIN_FOLDER
from .proxy import proxy_variables

REQUIREMENTS = PLUGIN_FOLDER / "resources" / "requirements.txt"
READY_FILE = "ready.json"


@dataclass(frozen=True)
class Settings:
    """Kept in the QGIS profile."""

    python: str = ""
    use_as_it_is: bool = False
    wheels: str = ""
    mosek: bool = False
    mosek_licence: str = ""
    dask: bool = False

    @classmethod
    def load(cls) -> Settings:
        stored = QgsSettings()
        return cls(
            **{
                key.name: stored.value(f"quakecare/{key.name}", key.default, type=type(key.default))
                for key in fields(cls)
            }
        )

    def save(self) -> None:
        stored = QgsSettings()
        for key, value in vars(self).items():
            stored.setValue(f"quakecare/{key}", value)

    @property
    def extras(self) -> dict[str, str]:
        return {
            **({"MOSEK": "mosek>=11,<12"} if self.mosek else {}),
            **({"Dask": "distributed>=2024.8"} if self.dask else {}),
        }


def home_folder() -> Path:
    """Outside the plugin's folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "quakecare"


def requirements_digest() -> str:
    return hashlib.sha256(" ".join(REQUIREMENTS.read_text(encoding="utf-8").split()).encode()).hexdigest()


def foundation(python: Path) -> list[str]:
    """The files outside an environment that its Python stands on, as far as they exist.

    An upgrade of QGIS or of the system can take them away, while the environment's own ``python.exe`` stays.
    """
    lines = (python.parent.parent / "pyvenv.cfg").read_text(encoding="utf-8").splitlines()
    bases = [Path(line.partition("=")[2].strip()) for line in lines if line.startswith("executable")]
    return [str(path) for path in (*[python.resolve()] * python.is_symlink(), *bases) if path.exists()]


def ready_python() -> str | None:
    """The engine's Python; None if it is not set up, has lost its base Python, or lacks what this version needs."""
    settings = Settings.load()
    if settings.use_as_it_is and settings.python:
        return settings.python
    try:
        ready = json.loads((home_folder() / READY_FILE).read_text(encoding="utf-8"))
        python = home_folder() / ready["python"]
        if ready["requirements"] == requirements_digest() and python.exists() and ready["base"] == foundation(python):
            return str(python)
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return os.environ.get("QUAKECARE_PYTHON") or None


def engine_python() -> str:
    python = ready_python()
    if python is None:
        raise QuakeCareError(
            "no_engine", 'The QuakeCare engine is not set up. Open the QuakeCare panel and press "Set up the engine".'
        )
    return python


def child_environment() -> dict[str, str]:
    licence = Settings.load().mosek_licence
    return {
        **without_steering(os.environ),
        **proxy_variables(),
        **({"MOSEKLM_LICENSE_FILE": licence} if licence else {}),
    }
