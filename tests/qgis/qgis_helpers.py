import os
import re
import subprocess
from pathlib import Path

from qgis.core import (
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererParallelJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize, QUrl
from qgis.PyQt.QtGui import QColor
from shared_data import ROOT


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.texts, self.warnings, self.errors = [], [], []

    def setProgressText(self, text):
        self.texts.append(text)

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, *_, **__):
        self.errors.append(text)


def run(algorithm, parameters, feedback=None):
    import processing

    context = QgsProcessingContext()
    context.setProject(QgsProject.instance())
    return processing.run(f"quakecare:{algorithm}", parameters, context=context, feedback=feedback or Log())


def engine(*arguments, language="en"):
    """Run a command of the command line in the engine that the plugin keeps alive, which has its libraries loaded."""
    from quakecare.ui.engine.resident import run_engine

    run_engine(list(map(str, arguments)), on_event=lambda _: None, cancelled=lambda: False, language_code=language)


def command_line(*arguments):
    """Run a command in a new process, without the plugin."""
    launch = [os.environ["QUAKECARE_PYTHON"], "-I", ROOT / "core" / "launch.py"]
    done = subprocess.run([*launch, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def pictures_folder(default):
    """The folder that QUAKECARE_PICTURES names, or else the default."""
    folder = Path(os.environ.get("QUAKECARE_PICTURES", default))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def add_layer(uri, name, provider="ogr"):
    layer = QgsVectorLayer(str(uri), name, provider)
    assert layer.isValid(), uri
    return QgsProject.instance().addMapLayer(layer)


def town_parameters(demo, out):
    path = demo / "town" / "gullhaven.gpkg"
    names = {
        "ROADS": "roads",
        "AREAS": "neighbourhoods",
        "HOSPITALS": "hospitals",
        "CANDIDATES": "schools",
        "FAULTS": "fault",
    }
    return {
        **{key: add_layer(f"{path}|layername={name}", name) for key, name in names.items()},
        "HEAVY_FIELD": "heavy",
        "MODERATE_FIELD": "moderate",
        "AREAS_AGE_FIELDS": [cell for age in ("old", "middle", "new") for cell in (age, f"{age}_buildings")],
        "HOSPITALS_BEDS_FIELD": "beds",
        "CANDIDATES_CAPACITY_FIELD": "capacity",
        "SITES_MAX_OPEN": 10,
        "TRAFFIC_SLOWDOWN": 1.3,
        "RESCUE_RATE_PER_HOUR": 0.083,
        "OUTPUT": str(out),
    }


def keep_two_neighbourhoods(state):
    """Shrink the example town in the panel. Choosing robust sites for all of it takes most of a minute."""
    assert state.layer("AREAS").setSubsetString("name IN ('Westcliff', 'Saltmarsh')")


def rows(uri):
    layer = QgsVectorLayer(str(uri), "", "ogr")
    return [dict(zip(layer.fields().names(), feature.attributes())) for feature in layer.getFeatures()]


def click_link(reading, text):
    """Follow the first link with this text in one of the panel's boxes."""
    links = re.findall(r'<a href="(#\d+)">(.*?)</a>', reading.toHtml())
    reading.anchorClicked.emit(QUrl(next(link for link, label in links if re.sub("<.*?>", "", label) == text)))


def render(layers, extent_layer, size=(1600, 1000)):
    settings = QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(extent_layer.crs())
    settings.setOutputSize(QSize(*size))
    settings.setExtent(extent_layer.extent().buffered(450))
    context = QgsExpressionContext()
    context.appendScope(QgsExpressionContextUtils.mapSettingsScope(settings))
    settings.setExpressionContext(context)
    job = QgsMapRendererParallelJob(settings)
    job.start()
    job.waitForFinished()
    assert not job.errors()
    return job.renderedImage()


def pixels_of(image, colour):
    wanted = QColor(colour).rgb()
    return sum(image.pixel(x, y) == wanted for x in range(0, image.width(), 2) for y in range(0, image.height(), 2))


def engine_processes(folder):
    """The ids of processes whose command line mentions this folder."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            command = path.read_bytes()
        except OSError:
            continue
        if b"launch.py" in command and str(folder).encode() in command:
            found.append(int(path.parent.name))
    return found
