"""Runs inside the QGIS application, started by test_application.py: opens what author.py made, in another profile."""

from panel_user import WORK, PanelUser, begin
from qgis.core import QgsLayoutItemPicture
from qgis.PyQt.QtTest import QTest
from qgis_helpers import click_link


class Colleague(PanelUser):
    def work(self):
        assert self.iface.addProject(str(WORK / "Şehir planı/town.qgz"))
        QTest.qWait(300)
        results = self.dock.results
        assert all(layer.isValid() for layer in self.project.mapLayers().values())
        assert self.dock.tabs.currentWidget() is results and results.path.name == "plan.gpkg"
        assert "out of date" not in results.reading.toPlainText() and "cannot tell" not in results.reading.toPlainText()
        assert self.dock.housekeeping.offer.button is None
        self.look("opened")
        (layout,) = self.project.layoutManager().printLayouts()
        pictures = [item for item in layout.items() if isinstance(item, QgsLayoutItemPicture)]
        assert len(pictures) > 3 and not any(picture.isMissingImage() for picture in pictures)

        self.dock.quake.widgets["EARTHQUAKE_MAGNITUDE"].setValue(7.0)
        self.look("out-of-date")
        assert "Changed since it was made: Magnitude." in results.reading.toPlainText()
        self.dock.quake.widgets["EARTHQUAKE_MAGNITUDE"].setValue(7.4)

        results.show_result(next(path for path in results.files() if path.stem == "sweep"))
        click_link(results.reading, "1")
        self.note_plan()
        click_link(results.reading, self.figures["sites"][0])  # asks why, of the run's own study
        self.finish()

        self.press(self.dock.start, "plan")
        self.finish()
        self.note_plan()


begin(Colleague)
