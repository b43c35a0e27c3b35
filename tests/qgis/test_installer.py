"""What can go wrong while the engine is set up. test_application.py has the real installation."""

import zipfile

import pytest
from overpass_stand_in import serving
from qgis.core import QgsSettings
from qgis_helpers import Log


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


def test_only_a_tested_engine_is_ready_and_it_survives_interruptions_and_upgrades(installer, monkeypatch, tmp_path):
    from quakecare.core.common.messages import QuakeCareError
    from quakecare.ui.engine.process import CancelledError

    install, settings = installer
    with pytest.raises(QuakeCareError, match="No module named"):
        install.install_engine(Log())
    assert settings.ready_python() is None and not list((tmp_path / "home").iterdir())

    monkeypatch.setattr(install, "test_engine", lambda *_: [])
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
