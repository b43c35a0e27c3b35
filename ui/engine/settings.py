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
READY_FILE = "ready.json"  # the installer writes it last, to name the environment that has passed its test


@dataclass(frozen=True)
class Settings:
    """The user's choices about the engine. They are kept in the QGIS profile, under the names of these fields."""

    python: str = ""  # the Python to build the engine's environment on; if blank, the installer looks for one
    use_as_it_is: bool = False  # that Python already has the libraries, and runs the engine itself
    wheels: str = ""  # a folder to install the libraries from, in place of a download
    mosek: bool = False  # whether to install the solver MOSEK too
    mosek_licence: str = ""  # the path of its licence file
    dask: bool = False  # whether to install Dask too, which spreads runs over several computers

    @classmethod
    def load(cls) -> Settings:
        """Read the settings from the profile. One that was never saved has its default."""
        stored = QgsSettings()
        values = {
            field.name: stored.value(f"quakecare/{field.name}", field.default, type=type(field.default))
            for field in fields(cls)
        }
        return cls(**values)

    def save(self) -> None:
        """Write the settings into the profile."""
        stored = QgsSettings()
        for key, value in vars(self).items():
            stored.setValue(f"quakecare/{key}", value)

    @property
    def extras(self) -> dict[str, str]:
        """The optional libraries that the user wants: pip's requirement for each, by the name shown to the user."""
        requirements = {}
        if self.mosek:
            requirements["MOSEK"] = "mosek>=11,<12"
        if self.dask:
            requirements["Dask"] = "distributed>=2024.8"
        return requirements


def home_folder() -> Path:
    """QuakeCare's folder in the QGIS profile. It is outside the plugin's folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "quakecare"


def requirements_digest() -> str:
    """A hash of the list of libraries that this version needs. A change of white space does not alter it."""
    words = REQUIREMENTS.read_text(encoding="utf-8").split()
    return hashlib.sha256(" ".join(words).encode()).hexdigest()


def base_interpreters(python: Path) -> list[str]:
    """The interpreters outside a virtual environment that its ``python`` depends on, as far as they still exist.

    They are the target of its link, if it is one, and the executable that ``pyvenv.cfg`` names. An upgrade of QGIS or
    of the system can take them away, while the environment's own ``python.exe`` stays.
    """
    interpreters = [python.resolve()] if python.is_symlink() else []
    configuration = (python.parent.parent / "pyvenv.cfg").read_text(encoding="utf-8")
    for line in configuration.splitlines():
        if line.startswith("executable"):
            interpreters.append(Path(line.partition("=")[2].strip()))
    return [str(path) for path in interpreters if path.exists()]


def ready_python() -> str | None:
    """The Python that can run the engine now, or None if the engine must be set up.

    A Python that the user wants used as it is comes first, then the installed one, and then the variable
    ``QUAKECARE_PYTHON``.
    """
    settings = Settings.load()
    if settings.use_as_it_is and settings.python:
        return settings.python
    return _installed_python() or os.environ.get("QUAKECARE_PYTHON") or None


def _installed_python() -> str | None:
    """The Python that the installer made. None if there is none, or it has lost its base, or its libraries are old."""
    try:
        ready = json.loads((home_folder() / READY_FILE).read_text(encoding="utf-8"))
        python = home_folder() / ready["python"]
        has_the_libraries = ready["requirements"] == requirements_digest()
        if has_the_libraries and python.exists() and ready["base"] == base_interpreters(python):
            return str(python)
    except (OSError, ValueError, KeyError, TypeError):  # a file is missing or damaged
        pass
    return None


def engine_python() -> str:
    """The Python that runs the engine. If there is none, this raises an error that tells the user what to do."""
    python = ready_python()
    if python is None:
        raise QuakeCareError(
            "no_engine", 'The QuakeCare engine is not set up. Open the QuakeCare panel and press "Set up the engine".'
        )
    return python


def child_environment() -> dict[str, str]:
    """The environment variables for the engine and for pip.

    They are QGIS's own without those that steer Python or pip's destination, plus QGIS's proxy and the MOSEK licence.
    """
    environment = {**without_steering(os.environ), **proxy_variables()}
    licence = Settings.load().mosek_licence
    if licence:
        environment["MOSEKLM_LICENSE_FILE"] = licence
    return environment
