"""A real viewer in a real window, with the widget docked through the plugin registry."""

import npe2
import pytest
from qtpy.QtCore import Qt, QThreadPool
from qtpy.QtGui import QTextDocument
from qtpy.QtWidgets import QTabWidget

from napari_surepsf.gui._worker import Runner
from scenes import blur, discs, gaussian_kernel, white_noise

PLUGIN = "napari-surepsf"
PATIENCE_MS = 120_000


class User:
    """Does what a person would: clicks, waits, and reads."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot = viewer, qtbot
        self.dock, self.widget = viewer.window.add_plugin_dock_widget(PLUGIN)
        self.settings = self.widget.settings
        self.settings.restore.method.value = "wiener"  # the quickest, and nothing to compile

    def click(self, button):
        assert button.enabled
        self.qtbot.mouseClick(button.native, Qt.MouseButton.LeftButton)

    def wait(self):
        runners = self.widget.findChildren(Runner)
        self.qtbot.waitUntil(lambda: not any(runner.busy for runner in runners), timeout=PATIENCE_MS)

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

    def fit(self, name):
        return self.viewer.layers[f"{name} deconvolved"].metadata["fit"]

    @property
    def status(self):
        return self.widget.status.message.text()

    @property
    def result(self):
        document = QTextDocument()
        document.setHtml(self.widget.result.text())
        return " ".join(document.toPlainText().split())

    @property
    def layer_names(self):
        return [layer.name for layer in self.viewer.layers]


@pytest.fixture
def user(make_napari_viewer, qtbot):
    if PLUGIN not in npe2.PluginManager.instance():
        npe2.PluginManager.instance().register(PLUGIN)
    viewer = make_napari_viewer(show=True)
    viewer.window.set_geometry(
        0, 0, 1000, 730
    )  # no wider than needed: drawing without a graphics card is slow
    user = User(viewer, qtbot)
    qtbot.waitUntil(lambda: user.widget.isVisible() and user.widget.window().width() == 1000)
    qtbot.wait(20)  # for the canvas to learn its size
    yield user
    viewer.window.remove_dock_widget("all")
    assert QThreadPool.globalInstance().waitForDone(PATIENCE_MS)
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
