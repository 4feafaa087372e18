"""A real viewer in a real window, with the widget docked through the plugin registry."""

import gc

import npe2
import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QCoreApplication, Qt
from qtpy.QtGui import QTextDocument
from qtpy.QtWidgets import QFileDialog, QLabel, QLineEdit, QTabWidget

from napari_surepsf.gui._worker import Runner
from napari_surepsf.gui.views import figure
from scenes import blur, discs, gaussian_kernel, white_noise
from watched import tasks_end

PLUGIN = "napari-surepsf"
PATIENCE_MS = 120_000


def words_of(label):
    document = QTextDocument()
    (document.setHtml if label.textFormat() == Qt.TextFormat.RichText else document.setPlainText)(
        label.text()
    )
    return " ".join(document.toPlainText().split())


class User:
    """Does what a person would: clicks, waits, and reads."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.open_dock()
        self._defaults = {
            "model": self.settings.estimate.model.value,
            "method": self.settings.restore.method.value,
        }
        # The quickest. A test of the defaults asks for them back.
        self.settings.apply({"model": "gaussian", "method": "wiener"})

    def use_defaults(self):
        self.settings.apply(self._defaults)

    def open(self, path):
        layers = self.viewer.open(path, plugin=PLUGIN)
        self.qtbot.wait(1)
        return layers

    def select(self, *layers):
        self.viewer.layers.selection = set(layers)

    def type(self, **fields):
        for name, typed in fields.items():
            self.microscope.fields[name].value = typed

    def choose_file(self, button, path):
        self.click(button)
        (dialog,) = [each for each in self.widget.findChildren(QFileDialog) if each.isVisible()]
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()
        self.wait()
        return path

    def click(self, button):
        assert button.enabled
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    def wait(self, threads=False):
        """`threads` also waits for those that were cancelled."""
        runners = self.widget.findChildren(Runner)
        self.qtbot.waitUntil(lambda: not any(runner.busy for runner in runners), timeout=PATIENCE_MS)
        assert not threads or tasks_end(PATIENCE_MS / 1000)

    def run(self, expect="Done"):
        self.wait()
        self.click(self.widget.run_button)
        self.wait()
        assert expect in self.status

    def look_at(self, view):
        for tabs in self.widget.findChildren(QTabWidget):
            for index in range(tabs.count()):
                if tabs.widget(index) is view or tabs.widget(index).isAncestorOf(view):
                    tabs.setCurrentIndex(index)
        assert view.isVisible()
        self.wait()
        return view

    def inspect_everything(self, fit):
        """Checks that the plots and each view show this fit, whatever its model."""
        widget = self.widget
        curves = self.parameter_curves()
        assert len(curves) == min(len(fit.params.keys() - {"side"}), 5)
        for name, curve in curves.items():
            assert curve.yData[-1] == pytest.approx(fit.params[name], rel=0.01, abs=1e-3)
        assert f"x {figure(fit.fwhm[-1])}" in self.look_at(widget.psf).caption.text()
        assert len(self.look_at(widget.spectrum).profiles.curves()) == 3 * fit.psf.ndim
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("napari_surepsf.gui.views._landscape._PATIENCE_SECONDS", 0)
            landscape = self.look_at(widget.landscape).landscape
        assert landscape.first[0] <= fit.params[widget.landscape.across.value] <= landscape.first[-1]
        assert np.ptp(landscape.sure) > 0
        name, slider = next(iter(self.look_at(widget.hand).sliders.items()))
        slider.handle.setValue(slider.handle.value() // 2)
        self.wait()
        assert widget.state.trial.params[name] == pytest.approx(slider.value)
        assert slider.value < fit.params[name]
        assert any(name.endswith(" preview") for name in self.layer_names)

    def parameter_curves(self):
        """From the large plots."""
        plots = self.look_at(self.widget.plots)
        self.click(plots.enlarge)
        self.qtbot.waitUntil(lambda: bool(plots.large.parameters.plots[0].curves()))
        curves = {name: each for plot in plots.large.parameters.plots for name, each in plot.curves().items()}
        plots.dialog.close()
        return curves

    def open_dock(self):
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, "Deconvolve")
        self.settings = self.widget.settings
        self.microscope = self.settings.microscope
        self.qtbot.waitUntil(self.widget.isVisible)

    def fit(self, name):
        return self.viewer.layers[f"{name} deconvolved"].metadata["fit"]

    @property
    def status(self):
        return self.widget.status.message.text()

    @property
    def result(self):
        """All the words of the Result tab, those that are folded away included."""
        QCoreApplication.processEvents()  # a new label is hidden until then
        labels = self.widget.result.findChildren(QLabel)
        return " ".join(words_of(label) for label in labels if not label.isHidden())

    @property
    def optics(self):
        return words_of(self.settings.optics_line.words)

    @property
    def layer_names(self):
        return [layer.name for layer in self.viewer.layers]


@pytest.fixture(scope="session")
def _short_collections():
    """napari collects garbage whenever a layer goes. What was there before need not be searched."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def user(_short_collections, make_napari_viewer, qtbot, monkeypatch, tmp_path):
    QCoreApplication.setAttribute(Qt.ApplicationAttribute.AA_DontUseNativeDialogs)
    monkeypatch.setattr("napari_surepsf.gui.panels._microscope.default_path", lambda: tmp_path / "saved.json")
    monkeypatch.setattr(
        "napari_surepsf.gui.panels._settings.offered_devices", tuple
    )  # PyTorch is slow to load
    if PLUGIN not in npe2.PluginManager.instance():
        npe2.PluginManager.instance().register(PLUGIN)
    viewer = make_napari_viewer(show=True)
    # No wider than needed: drawing without a graphics card is slow.
    viewer.window.set_geometry(0, 0, 1000, 730)
    user = User(viewer, qtbot)
    qtbot.waitUntil(lambda: user.widget.isVisible() and user.widget.window().width() == 1000)
    qtbot.wait(20)  # for the canvas to learn its size
    yield user
    for runner in viewer.window._qt_window.findChildren(Runner):  # a run would go on without its dock
        runner.cancel()
    viewer.window.remove_dock_widget("all")
    assert tasks_end(PATIENCE_MS / 1000)
    qtbot.wait(1)


@pytest.fixture(scope="session")
def acquire():
    """A read-only image of `side` pixels with a known Gaussian blur, and the sharp scene under it."""
    scene = discs((300, 300))

    def acquire(sigma_x=2.5, sigma_y=1.5, angle=25, side=192, seed=0):
        blurred, sharp = blur(1000 * scene, gaussian_kernel(sigma_x, sigma_y, angle))
        image = white_noise(blurred, 80, seed)[:side, :side]
        image.flags.writeable = False
        return image, sharp[:side, :side]

    return acquire


@pytest.fixture
def finished(user, acquire):
    """A user who has run the widget on the layer "cells", whose pixels are 0.1 µm."""
    user.viewer.add_image(acquire()[0], name="cells", scale=(0.1, 0.1), units="µm")
    user.run()
    return user


@pytest.fixture(scope="session")
def write_ome():
    """Writes a calibrated OME-TIFF as a microscope would, without this package's writer."""

    def write(path, data, axes, pixel=0.1, z_step=0.3, **channels):
        sizes = {"PhysicalSizeX": pixel, "PhysicalSizeY": pixel} | (
            {"PhysicalSizeZ": z_step} if "Z" in axes else {}
        )
        metadata = {"axes": axes, **sizes} | ({"Channel": channels} if channels else {})
        tifffile.imwrite(path, data, ome=True, photometric="minisblack", metadata=metadata)
        return path

    return write


@pytest.fixture
def two_channels(acquire, write_ome, tmp_path):
    """A plane whose channels GFP and RFP have round PSFs with σ of 1.5 and 2.5 pixels."""
    data = np.stack([acquire(sigma, sigma, side=128, seed=seed)[0] for seed, sigma in enumerate((1.5, 2.5))])
    channels = {"Name": ["GFP", "RFP"], "EmissionWavelength": [520, 610]}
    return write_ome(tmp_path / "scan.ome.tif", data.astype(np.uint16), "CYX", **channels)
