"""QuakeCare's entry in the Processing toolbox."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import ICON
from .analyses import CompareAlgorithm, SimulateAlgorithm, StressAlgorithm, SweepAlgorithm
from .download import DownloadAlgorithm
from .fetch import FetchAlgorithm
from .inspection import CheckAlgorithm, DamageAlgorithm, ImpactAlgorithm
from .plan import PlanAlgorithm, RunStudyAlgorithm, WhatIfAlgorithm
from .report import ReportAlgorithm
from .study_files import SaveStudyAlgorithm, UnpackAlgorithm

_ALGORITHMS = (
    PlanAlgorithm,
    RunStudyAlgorithm,
    ImpactAlgorithm,
    DamageAlgorithm,
    CheckAlgorithm,
    FetchAlgorithm,
    DownloadAlgorithm,
    CompareAlgorithm,
    SweepAlgorithm,
    StressAlgorithm,
    SimulateAlgorithm,
    ReportAlgorithm,
    SaveStudyAlgorithm,
    UnpackAlgorithm,
    WhatIfAlgorithm,
)


class Provider(QgsProcessingProvider):
    """Registers the algorithms with Processing, under ids such as ``quakecare:plan``."""

    def id(self) -> str:
        return "quakecare"

    def name(self) -> str:
        return "QuakeCare"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def loadAlgorithms(self) -> None:
        for algorithm in _ALGORITHMS:
            self.addAlgorithm(algorithm())
