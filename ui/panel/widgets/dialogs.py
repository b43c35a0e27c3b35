"""The dock's small dialogs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsReferencedRectangle
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QListWidget,
    QSpinBox,
    QWidget,
)

from ....core.common.i18n import tr
from ....core.study.schema import StressOptions
from ....core.study.spec import spec_of
from ...algorithms.download import remember_server, server
from ...engine.settings import Settings
from .form import plain_label


class Dialog(QDialog):
    """A form with two buttons at its foot, to accept and to cancel. It deletes itself when it is closed."""

    def __init__(self, title: str, parent: QWidget, accept_text: str) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setMinimumWidth(480)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.form = QFormLayout(self)
        self.buttons = QDialogButtonBox()
        self.buttons.addButton(accept_text, QDialogButtonBox.ButtonRole.AcceptRole)
        self.buttons.addButton(tr("Cancel"), QDialogButtonBox.ButtonRole.RejectRole)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.form.addRow(self.buttons)

    @property
    def accept_button(self) -> Any:
        """The button that accepts the dialog."""
        return self.buttons.buttons()[0]

    def add(self, label: str, widget: Any, help_text: str = "") -> Any:
        """Add a row above the buttons, and return its widget. Without a label, the widget takes the whole width."""
        widget.setToolTip(help_text)
        row = self.form.rowCount() - 1
        if label:
            self.form.insertRow(row, label, widget)
        else:
            self.form.insertRow(row, widget)
        return widget

    def add_file(self, label: str, path: str | None, help_text: str, *, folder: bool = False) -> Any:
        """Add a chooser for a file, or for a folder, and return it."""
        chooser = QgsFileWidget()
        chooser.setStorageMode(QgsFileWidget.StorageMode.GetDirectory if folder else QgsFileWidget.StorageMode.GetFile)
        chooser.setFilePath(path or "")
        chooser.lineEdit().setPlaceholderText(tr("optional"))
        return self.add(label, chooser, help_text)

    def add_flag(self, text: str, *, checked: bool) -> Any:
        """Add a tick box, and return it."""
        box = QCheckBox(text)
        box.setChecked(checked)
        return self.add("", box)

    def add_servers(self, *names: str) -> dict[str, Any]:
        """Add a folded box with these servers' addresses, which are remembered once the dialog is accepted."""
        labels = {
            "overpass": tr("Overpass server"),
            "nominatim": tr("Nominatim server"),
            "population": tr("Population"),
            "faults": tr("Known faults"),
            "usgs": "USGS",
        }
        box = self.add("", QgsCollapsibleGroupBoxBasic(tr("Servers")))
        form = QFormLayout(box)
        editors = {name: QLineEdit(server(name)) for name in names}
        for name, editor in editors.items():
            editor.setCursorPosition(0)
            form.addRow(labels[name], editor)
        box.setCollapsed(True)

        def remember() -> None:
            for name, editor in editors.items():
                remember_server(name, editor.text())

        self.accepted.connect(remember)
        return editors

    def add_choice(self, label: str, options: Mapping[str, str], current: str | None) -> Any:
        """Add a drop-down list, and return it. ``options`` gives each value's text, and the first is the default."""
        box = QComboBox()
        for value, text in options.items():
            box.addItem(text, value)
        box.setCurrentIndex(max(box.findData(current), 0))
        return self.add(label, box)


class NewSiteDialog(Dialog):
    """Asks for the name and the capacity of a site that is added by a click on the map."""

    def __init__(self, name: str, parent: QWidget) -> None:
        super().__init__(tr("Add a site"), parent, tr("Add"))
        self.name = self.add(tr("Name"), QLineEdit(name))
        self.capacity = self.add(
            tr("Capacity (patients)"),
            QSpinBox(),
            tr("The number of patients that the site can take in all, over the whole rescue."),
        )
        self.capacity.setRange(1, 10**6)
        self.capacity.setValue(400)
        self.name.textChanged.connect(lambda text: self.accept_button.setEnabled(bool(text.strip())))


class NameDialog(Dialog):
    """Asks what to call a plan."""

    def __init__(self, title: str, name: str, parent: QWidget) -> None:
        super().__init__(title, parent, tr("Save"))
        self.name = self.add(tr("Name"), QLineEdit(name))
        self.name.selectAll()
        self.name.textChanged.connect(lambda text: self.accept_button.setEnabled(bool(text.strip())))


class DetailsDialog(Dialog):
    """Asks for the figures of a hospital or a school that the analyst knows better than its layer does."""

    def __init__(self, name: str, parent: QWidget) -> None:
        super().__init__(name, parent, tr("Save"))
        self.setMinimumWidth(320)
        self._boxes: dict[str, Any] = {}

    def add_count(self, key: str, label: str, count: float | None) -> Any:
        """Add a box for a count, and return it. Below 0, it leaves the figure to the layer."""
        box = self._boxes[key] = self.add(label, QSpinBox())
        box.setRange(-1, 10**5)
        box.setSpecialValueText(tr("as in the layer"))
        box.setValue(-1 if count is None else round(count))
        return box

    def counts(self) -> dict[str, int | None]:
        return {key: None if box.value() < 0 else box.value() for key, box in self._boxes.items()}


class StressDialog(Dialog):
    """Asks how thorough a stress test should be."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(tr("Stress test"), parent, tr("Run"))
        draws, robust = spec_of(StressOptions, "draws"), spec_of(StressOptions, "robust")
        self.draws = self.add(tr(draws.label), QSpinBox(), tr(draws.help))
        self.draws.setRange(1, 100_000)
        self.draws.setSingleStep(100)
        self.draws.setValue(StressOptions.draws)
        self.robust = self.add_flag(tr(robust.label), checked=True)
        self.robust.setToolTip(tr(robust.help))

    def parameters(self) -> dict[str, Any]:
        """The answers as parameters of the algorithm "stress"."""
        return {"DRAWS": self.draws.value(), "ROBUST": self.robust.isChecked()}


class FetchDialog(Dialog):
    """Asks for which area to get OpenStreetMap's data, and whether from a server or from a local file."""

    def __init__(self, canvas: Any, parent: QWidget, *, offers_more: bool = False) -> None:
        super().__init__(tr("Get data from OpenStreetMap"), parent, tr("Get the data"))
        self._canvas = canvas
        kinds = {
            "EXTENT": tr("The map's extent"),
            "POLYGONS": tr("A polygon layer"),
            "PLACE": tr("A named place"),
            "": tr("The whole local extract"),
        }
        is_map_empty = canvas.extent().isEmpty() or not canvas.layerCount()
        self.kind = self.add_choice(tr("Extent"), kinds, "PLACE" if is_map_empty else None)
        self.polygons = self.add(tr("Polygons"), QgsMapLayerComboBox())
        self.polygons.setFilters(QgsMapLayerProxyModel.Filter.PolygonLayer)
        self.place = self.add(tr("Place name"), QLineEdit())
        self.place.setPlaceholderText("Bakırköy, İstanbul")
        self.extract = self.add_file(
            tr("Local extract"), "", tr("An .osm.pbf or .osm file to read in place of a download.")
        )
        self.downloads_more: Any = None
        if offers_more:
            self.downloads_more = self.add_flag(tr("Also download the population and the known faults"), checked=True)
        self.servers = self.add_servers("overpass", "nominatim", *(("population", "faults") if offers_more else ()))
        self.extract.fileChanged.connect(self._on_extract)
        self.kind.currentIndexChanged.connect(self._enable)
        self.place.textChanged.connect(self._enable)
        self._enable()

    def _on_extract(self, path: str) -> None:
        """Take the whole of a newly chosen extract, if the dialog is still waiting for a place's name."""
        if path and self.kind.currentData() == "PLACE" and not self.place.text():
            self.kind.setCurrentIndex(self.kind.findData(""))
        self._enable()

    def _enable(self) -> None:
        """Enable the input that the chosen kind of extent needs, and the button once that input is filled."""
        kind = self.kind.currentData()
        self.polygons.setEnabled(kind == "POLYGONS")
        self.place.setEnabled(kind == "PLACE")
        inputs = {"PLACE": self.place.text().strip(), "POLYGONS": self.polygons.count(), "": self.extract.filePath()}
        self.accept_button.setEnabled(kind not in inputs or bool(inputs[kind]))

    def parameters(self) -> dict[str, Any]:
        """The answers as parameters of the algorithm "fetch"."""
        areas = {
            "EXTENT": QgsReferencedRectangle(self._canvas.extent(), self._canvas.mapSettings().destinationCrs()),
            "POLYGONS": self.polygons.currentLayer(),
            "PLACE": self.place.text(),
        }
        parameters = {
            "EXTRACT": self.extract.filePath(),
            "ENDPOINT": server("overpass"),
            "GEOCODER": server("nominatim"),
        }
        if kind := self.kind.currentData():
            parameters[kind] = areas[kind]
        return parameters


class EarthquakeDialog(Dialog):
    """Asks whether to download the known faults, or one earthquake by its USGS id."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(tr("Find an earthquake"), parent, tr("Download"))
        kinds = {"faults": tr("The known faults nearby, to click one"), "event": tr("A real earthquake or a scenario")}
        self.kind = self.add_choice(tr("Download"), kinds, None)
        about = tr("The id of an earthquake or a scenario of the US Geological Survey, or the address of its page.")
        self.event_id = self.add(tr("USGS id"), QLineEdit(), about)
        self.event_id.setPlaceholderText("us2000ar20")
        self.servers = self.add_servers("faults", "usgs")
        self.kind.currentIndexChanged.connect(self._enable)
        self.event_id.textChanged.connect(self._enable)
        self._enable()

    @property
    def wants_faults(self) -> bool:
        return bool(self.kind.currentData() == "faults")

    def _enable(self) -> None:
        self.event_id.setEnabled(not self.wants_faults)
        self.accept_button.setEnabled(self.wants_faults or bool(self.event_id.text().strip()))


class PlaceDialog(Dialog):
    """Asks which of several places of the same name is meant."""

    def __init__(self, matches: list[str], parent: QWidget) -> None:
        super().__init__(tr("Which place do you mean?"), parent, tr("Get the data"))
        self.places = self.add("", QListWidget())
        self.places.setWordWrap(True)
        self.places.setSpacing(3)
        self.places.addItems(matches)
        self.places.setCurrentRow(0)
        self.places.itemDoubleClicked.connect(self.accept)


class SettingsDialog(Dialog):
    """Asks how to set the engine up. ``status`` is shown at the top, and says how it is set up saved."""

    def __init__(self, status: str, parent: QWidget) -> None:
        super().__init__(tr("QuakeCare settings"), parent, tr("Save and test"))
        saved = Settings.load()
        self.add("", plain_label(status))
        self.python = self.add_file("Python", saved.python, tr("Version 3.11 or newer. If blank, one is looked for."))
        self.as_it_is = self.add_flag(tr("That Python already has the engine's libraries"), checked=saved.use_as_it_is)
        self.wheels = self.add_file(
            tr("Folder of wheels"),
            saved.wheels,
            tr(
                "A folder with the installation files (wheels) of the engine's libraries. Use it to set the "
                "engine up without the internet."
            ),
            folder=True,
        )
        self.mosek = self.add_flag(tr("Add the MOSEK solver"), checked=saved.mosek)
        self.licence = self.add_file(tr("MOSEK licence file"), saved.mosek_licence, tr("Usually called mosek.lic."))
        self.dask = self.add_flag(tr("Add Dask, to use a cluster"), checked=saved.dask)
        self.again = self.add_flag(tr("Set the engine up anew"), checked=False)

    def settings(self) -> Settings:
        """The settings as the dialog now shows them."""
        python = self.python.filePath()
        return Settings(
            python=python,
            use_as_it_is=self.as_it_is.isChecked() and bool(python),
            wheels=self.wheels.filePath(),
            mosek=self.mosek.isChecked(),
            mosek_licence=self.licence.filePath(),
            dask=self.dask.isChecked(),
        )
