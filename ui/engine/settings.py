"""Which Python runs the engine, and in what environment."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import dataclass, fields
from pathlib import Path
from urllib.parse import quote, urlsplit

from qgis.core import QgsApplication, QgsAuthMethodConfig, QgsSettings

from ...core.common.messages import QuakeCareError
from .. import PLUGIN_FOLDER

REQUIREMENTS = PLUGIN_FOLDER / "resources" / "requirements.txt"
READY_FILE = "ready.json"
# These point at QGIS's own Python, PROJ and GDAL, which differ from the engine's.
_QGIS_ONLY = ("PYTHONHOME", "PYTHONPATH", "PYTHONSTARTUP", "PROJ_LIB", "PROJ_DATA", "GDAL_DATA", "GDAL_DRIVER_PATH")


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
    def extras(self) -> list[str]:
        return [name for name, wanted in (("mosek>=11,<12", self.mosek), ("distributed>=2024.8", self.dask)) if wanted]


def home_folder() -> Path:
    """Outside the plugin's folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "quakecare"


def requirements_digest() -> str:
    return hashlib.sha256(" ".join(REQUIREMENTS.read_text(encoding="utf-8").split()).encode()).hexdigest()


def ready_python() -> str | None:
    """The engine's Python; None if it is not set up, or was set up for other libraries than this version needs."""
    settings = Settings.load()
    if settings.use_as_it_is and settings.python:
        return settings.python
    try:
        ready = json.loads((home_folder() / READY_FILE).read_text(encoding="utf-8"))
        python = home_folder() / ready["python"]
        if ready["requirements"] == requirements_digest() and python.exists():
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
    environment = {name: value for name, value in os.environ.items() if name not in _QGIS_ONLY}
    licence = Settings.load().mosek_licence
    return {**environment, **_proxy_variables(), **({"MOSEKLM_LICENSE_FILE": licence} if licence else {})}


def _proxy_variables() -> dict[str, str]:
    settings = QgsSettings()
    host, port, user, password, kind = (
        settings.value(f"proxy/proxy{key}", "", type=str) for key in ("Host", "Port", "User", "Password", "Type")
    )
    if not (settings.value("proxy/proxyEnabled", False, type=bool) and host) or kind == "DefaultProxy":
        return {}  # the system's own proxy, which pip and requests find by themselves
    if stored_login := settings.value("proxy/authcfg", "", type=str):
        config = QgsAuthMethodConfig()
        QgsApplication.authManager().loadAuthenticationConfig(stored_login, config, True)
        user, password = config.config("username"), config.config("password")
    login = f"{quote(user, safe='')}:{quote(password, safe='')}@" if user else ""
    url = f"{'socks5h' if kind == 'Socks5Proxy' else 'http'}://{login}{host}" + (f":{port}" if port else "")
    direct = ",".join(urlsplit(entry).hostname or entry for entry in settings.value("proxy/noProxyUrls", [], type=list))
    variables = {"http_proxy": url, "https_proxy": url, "no_proxy": direct}
    return {**variables, **{name.upper(): value for name, value in variables.items()}}
