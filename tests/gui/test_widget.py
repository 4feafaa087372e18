"""The main job: from Run to the two layers, and everything that can get in its way."""

import threading
import time
from dataclasses import replace

import dask.array
import numpy as np
import pytest
from magicgui.widgets import Widget
from qtpy.QtWidgets import QScrollArea, QTabWidget

from napari_surepsf import deconvolve, estimate_psf
from napari_surepsf._notes import Note
from napari_surepsf.gui._plot import Plot
from napari_surepsf.gui.check import CheckWidget
from napari_surepsf.gui.views._summary import figure
from watched import tasks_end


def test_run_gives_the_psf_and_the_deconvolved_image(user, acquire):
    image, sharp = acquire()
    user.viewer.add_image(image, name="cells", scale=(100, 100), units="nm", colormap="green")
    user.settings.restore.method.value = "auto"
    user.viewer.scene.camera.zoom *= 0.9
    camera = user.viewer.scene.camera.center, user.viewer.scene.camera.zoom
    user.run()

    assert user.layer_names == ["cells", "cells deconvolved", "cells PSF"]
    assert (user.viewer.scene.camera.center, user.viewer.scene.camera.zoom) == camera
    source, restored, psf = user.viewer.layers
    assert user.result.startswith("The result passed its checks")
    assert not user.widget.result.folded.isExpanded()
    fit = restored.metadata["fit"]
    assert fit is psf.metadata["fit"]
    assert (fit.params["sigma_x"], fit.params["sigma_y"]) == pytest.approx((2.5, 1.5), rel=0.15)
    assert fit.fwhm == pytest.approx(estimate_psf(image, spacing=(0.1, 0.1)).fwhm)
    np.testing.assert_allclose(restored.data, deconvolve(image, fit), atol=0.1)
    assert np.std(restored.data - sharp) < 0.9 * np.std(image - sharp)
    assert psf.data.max() == pytest.approx(fit.psf.max(), rel=1e-4)
    np.testing.assert_allclose(user.viewer.layers.extent.world, source.extent.world)
    assert restored.colormap.name == "green"
    low, high = restored.contrast_limits
    assert 0 < low < np.percentile(image, 1)
    assert np.percentile(restored.data, 99.9) < high <= restored.data.max()

    assert "FWHM (nm)" in user.result
    for width, (low, high) in zip(fit.fwhm, fit.fwhm_interval, strict=True):
        assert figure(1000 * width) in user.result
        assert f"{figure(1000 * low)}–{figure(1000 * high)}" in user.result
    assert figure(fit.noise_sigma) in user.settings.estimate.noise.native.placeholderText()


def test_a_new_run_updates_its_own_layers_and_no_others(finished):
    user, layers = finished, finished.viewer.layers
    restored, before = layers["cells deconvolved"], layers["cells deconvolved"].data
    layers["cells PSF"].name = "kept"
    foreign = user.viewer.add_image(np.ones((5, 5)), name="cells PSF", units="µm")
    user.widget.source.layer.value = layers["cells"]
    user.settings.restore.strength.value = "3"
    user.run()
    user.run()
    assert user.layer_names == ["cells", "cells deconvolved", "kept", "cells PSF", "cells PSF [1]"]
    assert layers["cells deconvolved"] is restored
    assert np.diff(restored.data).std() > np.diff(before).std()
    assert (foreign.data == 1).all()
    assert user.widget.source.layer.choices == (layers["cells"], foreign)


def test_the_result_lies_on_a_transformed_source_also_with_finer_pixels(user, acquire):
    affine = np.array([[1.1, 0.2, 5], [0, 0.9, -7], [0, 0, 1]])
    source = user.viewer.add_image(
        acquire()[0], name="a", scale=(0.2, 0.1), translate=(3, 4), rotate=20, shear=[0.1], affine=affine
    )
    for factor in (1, 2):
        user.settings.restore.upsample.value = factor
        user.run()
        restored = user.viewer.layers["a deconvolved"]
        assert restored.data.shape == (192 * factor,) * 2
        for corner in np.array([(0, 0), (0, 192), (192, 0)]):
            assert restored.data_to_world(corner * factor - 0.5) == pytest.approx(
                source.data_to_world(corner - 0.5)
            )
    assert "FWHM (px)" in user.result  # a scale without a unit is not taken for µm
    assert f"× layer scale: x {figure(user.fit('a').fwhm[1] * 0.1)}, y " in user.result


def test_a_remedy_is_a_button_and_no_warning_pushes_the_plots_out_of_view(user, acquire, qtbot):
    image = user.viewer.add_image(acquire(side=128)[0], name="cells")
    user.run()
    run = user.widget.state.run
    doubts = (
        Note.warning(
            "It may be <b>round</b>.", "Make it round", symmetry="isotropic", strength=0.5, order=None
        ),
        Note.warning("There is no control for this.", "Mend it", memory=4),
        *(f"Reason {number} is long. " * 9 for number in range(5)),
    )
    fits = replace(
        run.outcome.fits, fits=((replace(user.fit("cells"), warnings=doubts, notes=("A remark.",)),),)
    )
    user.widget.state.set_run(replace(run, outcome=replace(run.outcome, fits=fits)))
    qtbot.wait(20)
    assert user.result.startswith("Do not trust this yet: 7 warnings.")
    assert "It may be <b>round</b>." in user.result
    assert user.widget.result.details.text().startswith("A remark.")
    shown = [plot for plot in user.widget.plots.findChildren(Plot) if plot.isVisible()]
    assert len(shown) >= 4
    for plot in shown:
        assert plot.visibleRegion().boundingRect().height() == plot.height() >= 80
    assert user.widget.window().height() <= 730

    (remedy,) = user.widget.result.remedies
    assert remedy.text == "Make it round"
    user.settings.estimate.order.value = "2.5"
    user.click(remedy)
    user.wait()
    assert user.widget.source.layers == (image,)
    assert user.settings.restore.strength.value == "0.5"
    assert user.fit("cells")._settings.order is None
    assert user.fit("cells").params["sigma_x"] == pytest.approx(user.fit("cells").params["sigma_y"])


def test_the_restoration_shows_its_progress_and_the_time_left(user, acquire, qtbot):
    user.viewer.add_image(acquire()[0], name="cells")
    user.settings.apply({"method": "tv", "iterations": 20_000})
    user.click(user.widget.run_button)
    qtbot.waitUntil(lambda: user.status.endswith(" left"), timeout=120_000)
    assert user.status.startswith("Deconvolving… about ")
    assert 0 <= user.widget.status.bar.value() < 100


def test_plots_grow_while_the_solver_runs(user, acquire, qtbot):
    user.viewer.add_image(acquire()[0], name="cells")
    user.settings.estimate.solver.value = "fixed-point"
    user.settings.estimate.exponent.value = "0.001"
    user.settings.estimate.parameters.rows["sigma_x"][0].value = "6"
    user.settings.estimate.max_iterations.value = "100000"
    user.click(user.widget.run_button)
    plots = user.widget.plots
    qtbot.waitUntil(lambda: np.size(plots.search.line.yData) > 3 and bool(plots.shape.frames), timeout=30_000)
    drawn, pictured = len(plots.search.line.yData), plots.shape.frames[-1].step
    assert len(plots.widths.curves()["x"].yData) == drawn
    assert plots.parameters.isVisible()
    assert plots.parameters.plots[0].curves()["sigma_x"].yData[0] == 6
    qtbot.waitUntil(lambda: plots.shape.frames[-1].step > pictured, timeout=30_000)
    assert len(plots.search.line.yData) > drawn
    assert user.widget.runner.busy
    assert user.widget.status.bar.isVisible()
    assert not user.widget.run_button.enabled


def test_errors_are_sentences_and_the_controls_come_back(user, acquire):
    user.run(expect="There is no image")
    user.viewer.add_image(np.full((64, 64), 7.0), name="<b>flat</b>")
    user.run(expect="constant")
    user.viewer.add_image(acquire()[0], name="<i>cells</i>")
    for typed, expected in (("loud", "Type a number"), ("-1", "above zero")):
        user.settings.estimate.noise.value = typed
        user.run(expect=expected)
    user.settings.estimate.noise.value = ""
    user.type(na="1.4", immersion_index="1")
    user.run(expect="more than the immersion")
    user.type(na="")
    assert len(user.viewer.layers) == 2
    user.run()
    assert "<i>cells</i>" in user.result


class SlowDisk:
    """A lazy image whose pixels, once `hold` is called, do not arrive until `release` is set."""

    def __init__(self, image):
        self.asked, self.release, self.error, self._held = threading.Event(), threading.Event(), None, False
        lazy = dask.array.from_array(image, chunks=-1, name=False)
        self.data = lazy.map_blocks(self._read, meta=np.empty((0, 0)), name=f"disk-{time.time_ns()}")

    def hold(self):
        self._held = True

    def _read(self, block):
        if self._held:
            self.asked.set()
            if self.error:
                raise self.error
            self.release.wait(60)
        return block


@pytest.mark.parametrize("interruption", ["cancel", "remove the layer"])
def test_a_run_can_be_interrupted(user, acquire, qtbot, interruption):
    disk = SlowDisk(acquire()[0])
    user.viewer.add_image(np.zeros((8, 8)), name="other")
    layer = user.viewer.add_image(disk.data, name="cells", cache=False)
    qtbot.wait(50)
    disk.hold()
    user.click(user.widget.run_button)
    try:
        qtbot.waitUntil(disk.asked.is_set, timeout=30_000)
        if interruption == "cancel":
            user.click(user.widget.cancel_button)
        else:
            user.viewer.layers.remove(layer)
        assert user.status.startswith("Cancelled")
        assert user.widget.run_button.enabled
    finally:
        disk.release.set()
    assert tasks_end(30)
    qtbot.wait(50)
    user.viewer.add_image(np.zeros((8, 8)), name="later")
    user.viewer.theme = "light"
    assert not any("PSF" in name or "deconvolved" in name for name in user.layer_names)


def test_a_run_survives_closing_the_dock(user, acquire, qtbot):
    disk = SlowDisk(acquire(side=96)[0])
    user.viewer.add_image(disk.data, name="cells", cache=False)
    user.settings.restore.strength.value = "0.5"
    qtbot.wait(50)
    disk.hold()
    user.click(user.widget.run_button)
    try:
        qtbot.waitUntil(disk.asked.is_set, timeout=30_000)
        user.dock.destroyOnClose()
        qtbot.wait(50)
        user.open_dock()
        assert user.widget.cancel_button.native.isVisible()
        user.dock.destroyOnClose()
    finally:
        disk.release.set()
    qtbot.waitUntil(lambda: "cells PSF" in user.layer_names, timeout=60_000)
    user.open_dock()
    assert figure(user.fit("cells").fwhm[0]) in user.result
    assert (user.settings.restore.method.value, user.settings.restore.strength.value) == ("wiener", "0.5")
    qtbot.waitUntil(lambda: np.size(user.widget.plots.search.line.yData) > 1)
    assert user.widget.plots.search.line.yData[-1] == user.fit("cells").sure


def test_an_unexpected_error_is_reported_too(user, acquire):
    disk = SlowDisk(acquire()[0])
    user.viewer.add_image(disk.data, name="cells", cache=False)
    disk.error = RuntimeError("the share is gone")
    disk.hold()
    user.run(expect="the share is gone")
    assert user.widget.run_button.enabled


def test_it_fits_a_small_screen_in_both_themes_and_explains_every_control(finished, qtbot):
    widget = finished.widget
    assert not finished.settings.sections["Solver"].isExpanded()
    for box in finished.settings.sections.values():
        box.expand(animate=False)
    for tabs in widget.findChildren(QTabWidget):
        for index in range(tabs.count()):
            tabs.setCurrentIndex(index)
    qtbot.wait(20)
    assert widget.minimumSizeHint().width() <= 350
    assert finished.dock.minimumHeight() <= 620
    for area in widget.findChildren(QScrollArea):
        assert area.widget().minimumSizeHint().width() <= 320

    controls = [getattr(child, "_magic_widget", None) for child in widget.findChildren(object)]
    controls = [control for control in controls if isinstance(control, Widget)]
    assert len(controls) > 40
    assert [control.label for control in controls if len(control.native.toolTip()) < 30] == []

    for theme in ("light", "dark"):
        finished.viewer.theme = theme
        widget.plots.open_large()
        for plot in widget.findChildren(Plot):
            paper = plot.backgroundBrush().color().lightness()
            assert (paper > 128) == (theme == "light")
            assert abs(plot.plotItem.getAxis("left").textPen().color().lightness() - paper) > 150

    widget.plots.dialog.close()
    for _ in range(2):  # the check of the microscope opens as a tab, and only once
        finished.dock.raise_()
        widget.result.check.native.click()
        (check,) = widget.window().findChildren(CheckWidget)
        qtbot.waitUntil(lambda check=check: not check.visibleRegion().isEmpty())
        assert widget.visibleRegion().isEmpty()
    assert widget.window().height() <= 730
