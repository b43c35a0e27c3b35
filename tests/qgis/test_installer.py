"""What can go wrong while the engine is set up. test_application.py has the real installation."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from overpass_stand_in import serving
from qgis.core import QgsNetworkAccessManager, QgsSettings
from qgis_helpers import Log


@pytest.fixture(scope="module")
def folder_with_pip(tmp_path_factory):
    environment = tmp_path_factory.mktemp("pip")
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    return next(environment.glob("lib/*/site-packages"))


@pytest.fixture
def lent_pip(folder_with_pip, monkeypatch):
    """Lend each new environment a pip, because ``ensurepip`` takes five seconds to compile one."""
    from quakecare.ui.engine import install

    run_as_asked = install.run_process

    def run_process(command, *callbacks):
        if command[-1] != "ensurepip":
            return run_as_asked(command, *callbacks)
        packages = next(Path(command[0]).parent.parent.glob("lib/*/site-packages"))
        (packages / "pip").symlink_to(folder_with_pip / "pip")
        return 0, []

    monkeypatch.setattr(install, "run_process", run_process)


@pytest.fixture
def installer(monkeypatch, tmp_path):
    """One tiny package from a folder of wheels stands for the engine's libraries."""
    from quakecare.ui.engine import install, settings

    (tmp_path / "requirements.txt").write_text("quakecare-test-library\n")
    with zipfile.ZipFile(tmp_path / "quakecare_test_library-1-py3-none-any.whl", "w") as wheel:
        for name, text in (
            ("METADATA", "Metadata-Version: 2.1\nName: quakecare-test-library\nVersion: 1\n"),
            ("WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"),
            ("RECORD", ""),
        ):
            wheel.writestr(f"quakecare_test_library-1.dist-info/{name}", text)
    for module in (install, settings):
        monkeypatch.setattr(module, "REQUIREMENTS", tmp_path / "requirements.txt")
        monkeypatch.setattr(module, "home_folder", lambda: tmp_path / "home")
    monkeypatch.delenv("QUAKECARE_PYTHON")
    settings.Settings(wheels=str(tmp_path)).save()
    yield install, settings
    for group in ("quakecare", "proxy"):
        QgsSettings().remove(group)


@pytest.mark.usefixtures("lent_pip")
def test_only_a_tested_engine_is_ready_and_it_survives_interruptions_and_upgrades(installer, monkeypatch, tmp_path):
    from quakecare.core.common.messages import QuakeCareError
    from quakecare.ui.engine.process import CancelledError

    install, settings = installer
    with pytest.raises(QuakeCareError, match="No module named"):
        install.install_engine(Log())
    assert settings.ready_python() is None and not list((tmp_path / "home").iterdir())

    monkeypatch.setattr(install, "check_engine", lambda *_: [])
    (tmp_path / "home/engine-of-a-crashed-install").mkdir()
    install.install_engine(Log())
    python, log = settings.ready_python(), Log()
    log.progressChanged.connect(log.cancel)
    with pytest.raises(CancelledError):
        install.install_engine(log)
    assert settings.ready_python() == python
    assert len(list((tmp_path / "home").glob("engine-*"))) == 1

    (tmp_path / "requirements.txt").write_text("quakecare-test-library>=2\n")
    assert settings.ready_python() is None
    with pytest.raises(QuakeCareError, match="The folder of wheels lacks one"):
        install.install_engine(Log())


@pytest.fixture
def host(installer, monkeypatch, tmp_path):
    """A Python that stands for QGIS's own, with its files as they are. The engine's test solve is left out."""
    install, _ = installer
    subprocess.run([sys.executable, "-m", "venv", "--copies", "--without-pip", tmp_path / "host"], check=True)
    monkeypatch.setattr(install, "check_engine", lambda *_: [])
    return tmp_path / "host/bin/python"


def homes_of_the_library(folder):
    return [path.relative_to(folder).parts[0] for path in folder.rglob("quakecare_test_library-1.dist-info")]


def test_nothing_in_the_environment_steers_the_installation_into_the_host(installer, host, monkeypatch, tmp_path):
    install, _ = installer
    prefix, before = host.parent.parent, set(host.parent.parent.rglob("*.dist-info"))
    (tmp_path / "pip.conf").write_text(f"[install]\nprefix = {prefix}\n")
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    for name in ("PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__"):
        monkeypatch.setenv(name, str(host))
    for name in ("PYTHONHOME", "PYTHONUSERBASE", "VIRTUAL_ENV", "PIP_TARGET", "PIP_PREFIX", "PIP_ROOT"):
        monkeypatch.setenv(name, str(prefix))
    install.install_engine(Log())
    assert homes_of_the_library(tmp_path) == ["home"]
    assert set(prefix.rglob("*.dist-info")) == before


def test_a_python_that_is_steered_all_the_same_installs_nothing(installer, host, monkeypatch, tmp_path):
    from quakecare.core.common.messages import QuakeCareError

    install, settings = installer
    monkeypatch.setattr(settings, "without_steering", lambda _: {**os.environ, "PYTHONEXECUTABLE": str(host)})
    with pytest.raises(QuakeCareError, match="does not keep to the engine's own folder"):
        install.install_engine(Log())
    assert homes_of_the_library(tmp_path) == []


@pytest.mark.usefixtures("lent_pip")
def test_an_engine_whose_base_python_has_gone_is_offered_again(installer, host, tmp_path):
    install, settings = installer
    settings.Settings(python=str(host), wheels=str(tmp_path)).save()
    install.install_engine(Log())
    python = Path(settings.ready_python())
    host.unlink()
    assert python.exists() and settings.ready_python() is None


@pytest.mark.usefixtures("lent_pip")
def test_an_extra_without_a_wheel_leaves_a_working_engine(installer, host, tmp_path):
    install, settings = installer
    settings.Settings(wheels=str(tmp_path), mosek=True).save()
    assert "MOSEK could not be added" in str(install.install_engine(Log())[-1])
    assert settings.ready_python() and homes_of_the_library(tmp_path) == ["home"]


def test_the_proxy_is_the_network_managers_whatever_its_settings_are_called(installer, monkeypatch):
    from qgis.PyQt.QtNetwork import QNetworkProxy

    chosen = QNetworkProxy(QNetworkProxy.ProxyType.Socks5Proxy, "127.0.0.1", 1080, "ayşe", "p@ss")
    monkeypatch.setattr(
        QgsNetworkAccessManager,
        "setupDefaultProxyAndCache",
        lambda manager: manager.setFallbackProxyAndExcludes(chosen, [], ["http://localhost/maps"]),
    )
    environment = installer[1].child_environment()
    assert environment["https_proxy"] == "socks5h://ay%C5%9Fe:p%40ss@127.0.0.1:1080"
    assert environment["no_proxy"] == "localhost"


@pytest.mark.usefixtures("lent_pip")
def test_downloads_go_through_the_proxy_of_qgis(installer, monkeypatch):
    from quakecare.core.common.messages import QuakeCareError

    install, settings = installer
    settings.Settings().save()
    with serving(407) as (url, requests):
        for key, value in {
            "Enabled": True,
            "Host": "127.0.0.1",
            "Port": url.rpartition(":")[2],
            "Type": "HttpProxy",
        }.items():
            QgsSettings().setValue(f"proxy/proxy{key}", value)
        monkeypatch.setenv("PIP_CONFIG_FILE", "/dev/null")
        monkeypatch.setenv("PIP_INDEX_URL", url.replace("http:", "https:"))
        with pytest.raises(QuakeCareError, match="Check the connection, and the proxy"):
            install.install_engine(Log())
    assert url.removeprefix("http://") in requests  # as the target of a CONNECT


def test_a_python_that_will_not_do_is_named(installer, tmp_path):
    from quakecare.core.common.messages import QuakeCareError

    install, settings = installer
    settings.Settings(python=str(tmp_path / "requirements.txt"), mosek_licence="mosek.lic").save()
    with pytest.raises(QuakeCareError, match=r"No 64-bit Python 3\.11"):
        install.install_engine(Log())
    assert settings.child_environment()["MOSEKLM_LICENSE_FILE"] == "mosek.lic"
