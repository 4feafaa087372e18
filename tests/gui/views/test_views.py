"""Each inspection view, on the values that it shows."""

import numpy as np
import pytest
from qtpy.QtCore import QPointF, Qt

from napari_surepsf import deconvolve, estimate_psf
from napari_surepsf.gui.views._summary import figure
from napari_surepsf.optics._models import MODELS
from napari_surepsf.psf._fit import diffraction_limit
from napari_surepsf.psf._inspection import SET_BY_HAND, relative_sure, spectrum_profiles, with_params
from scenes import gaussian_kernel


def test_the_spectrum_shows_the_fit_the_noise_and_scan_lines(user, acquire):
    assert "Press Run" in user.look_at(user.widget.spectrum).excuse.text()
    image = acquire()[0]
    lines = np.random.default_rng(1).normal(0, 5, (len(image), 1))
    user.viewer.add_image(image + lines, name="cells", scale=(100, 100), units="nm")
    user.run()
    view = user.look_at(user.widget.spectrum)
    curves = view.profiles.curves()
    for profile in spectrum_profiles(user.fit("cells")):
        for name in ("measured", "model", "noise"):
            curve = curves[f"{name} {profile.label}"]
            np.testing.assert_allclose(10**curve.yData, getattr(profile, name))
            np.testing.assert_allclose(curve.xData, profile.frequency / 1000)
    assert "cycles per nm" in view.profiles.plotItem.getAxis("bottom").labelText
    residual = view.map.image
    assert view.map.mapRectToView(view.map.boundingRect()).right() == pytest.approx(0.5 / 100)
    assert residual[:20, residual.shape[1] // 2].mean() > 1 > 0.3 > abs(residual[:20, :20].mean())


def test_the_landscape_marks_the_minimum_and_a_click_tries_that_psf(finished, qtbot, monkeypatch):
    user, fit = finished, finished.fit("cells")
    monkeypatch.setattr("napari_surepsf.gui.views._landscape._PATIENCE_SECONDS", 1e6)
    view = user.look_at(user.widget.landscape)
    landscape, curves = view.landscape, view.plot.curves()
    row, column = np.unravel_index(view.map.image.argmin(), view.map.image.shape)
    assert (curves["minimum"].xData[0], curves["minimum"].yData[0]) == pytest.approx((column, row), abs=1.5)
    path = user.widget.state.subject.path
    assert len(curves["path"].xData) == len(path) > 3
    start = np.interp(curves["start"].xData[0], np.arange(len(landscape.first)), landscape.first)
    assert path[0].stage == "guess"
    assert start == pytest.approx(path[0].params["sigma_x"], rel=0.01)
    assert np.hypot(np.ptp(curves["path"].xData), np.ptp(curves["path"].yData)) > 3  # cells
    assert f"SURE {fit.sure:.5g}" in view.plot.heading

    point = view.plot.mapFromScene(view.plot.plotItem.getViewBox().mapViewToScene(QPointF(18, 6)))
    qtbot.mouseClick(view.plot.viewport(), Qt.MouseButton.LeftButton, pos=point)
    user.wait()
    trial = user.widget.state.trial
    assert trial.params["sigma_x"] == pytest.approx(landscape.first[18], rel=0.01)
    assert trial.params["sigma_y"] == pytest.approx(landscape.second[6], rel=0.01)
    assert trial.sure == pytest.approx(landscape.sure[18, 6], rel=0.03)
    assert (curves["trial"].xData[0], curves["trial"].yData[0]) == pytest.approx((18, 6), abs=0.2)
    assert f"{trial.sure:.5g}" in view.caption.text()
    assert "cells preview" in user.layer_names

    view.up.value = "sigma_x"
    assert (view.across.value, view.up.value) == ("sigma_y", "sigma_x")
    view.across.value = "angle"
    user.wait()
    assert view.landscape.first[[0, -1]] == pytest.approx([-90, 90])


def test_by_hand_previews_the_last_values_then_applies_them_or_goes_back(finished, qtbot):
    user, layers, optimum = finished, finished.viewer.layers, finished.fit("cells")
    image, automatic = layers["cells"].data, layers["cells deconvolved"].data
    view = user.look_at(user.widget.hand)
    user.viewer.fit_to_view()
    assert view.sliders["sigma_x"].value == optimum.params["sigma_x"]

    for position in range(200, 120, -4):
        view.sliders["sigma_x"].handle.setValue(position)
    view.strength.field.selectAll()
    qtbot.keyClicks(view.strength.field, "0.5\r")
    user.wait()
    trial = with_params(optimum, {"sigma_x": view.sliders["sigma_x"].value})
    assert trial.sure > optimum.sure
    assert f"SURE {trial.sure:.5g}; the optimum is {optimum.sure:.5g}" in view.sure.text()
    expected = deconvolve(image, trial, method="wiener", strength=0.5)
    np.testing.assert_allclose(layers["cells preview"].data, expected, atol=0.1)
    assert layers["cells deconvolved"].data is automatic
    assert user.widget.source.layer.value is layers["cells"]

    user.viewer.scene.camera.zoom = max(user.viewer.canvas.size) / (0.1 * 60)
    user.viewer.scene.camera.center = (12, 7)
    qtbot.waitUntil(lambda: layers["cells preview"].data.shape == (96, 96), timeout=30_000)
    assert layers["cells preview"].extent.world.mean(axis=0) == pytest.approx((12, 7), abs=0.15)

    user.click(view.apply)
    user.wait()
    np.testing.assert_allclose(layers["cells deconvolved"].data, expected, atol=0.1)
    assert SET_BY_HAND in user.result
    assert "cells preview" not in user.layer_names

    user.click(view.back)
    user.wait()
    assert "this is the optimum" in view.sure.text()
    user.click(view.apply)
    user.wait()
    assert user.fit("cells") is optimum
    np.testing.assert_allclose(layers["cells deconvolved"].data, automatic, atol=0.1)

    view.strength.handle.setValue(300)
    user.wait()
    layers.remove("cells preview")
    assert not view.previewing.value
    view.strength.handle.setValue(100)
    layers.remove("cells")  # while its preview is being made
    qtbot.wait(200)
    assert user.layer_names == ["cells deconvolved", "cells PSF"]
    assert "Press Run" in view.excuse.text()
    user.select(layers["cells deconvolved"])
    assert user.result.startswith("“cells deconvolved” is deconvolved already")
    assert f"x {figure(optimum.fwhm[1])}" in user.result


def test_the_psf_is_shown_with_its_interval_the_diffraction_limit_and_a_bead(user, acquire):
    bead = user.viewer.add_image(
        50 + 1e4 * gaussian_kernel(4, 4), name="bead", scale=(0.05, 0.05), units="µm"
    )
    user.viewer.add_image(acquire()[0], name="cells", scale=(0.1, 0.1), units="µm")
    user.type(na="1.0", wavelength="500")
    user.run()
    view, fit = user.look_at(user.widget.psf), user.fit("cells")
    user.viewer.layers["cells PSF"].name = "renamed"
    assert view.bead.choices == ("none", bead)
    view.bead.value = bead
    user.wait()

    def width(curve):
        return np.ptp(curve.xData[curve.yData >= 0.5])

    curves = view.profiles.curves()
    np.testing.assert_array_equal(view.sections["xy"].plotItem.items[0].image, fit.psf)
    assert [width(curves[axis]) for axis in "yx"] == pytest.approx(fit.fwhm, rel=0.03)
    assert 2 * curves["interval x"].xData[-2:] == pytest.approx(fit.fwhm_interval[1])
    assert 2 * curves["limit x"].xData[-1] == pytest.approx(diffraction_limit(fit)[1])
    assert width(curves["bead x"]) == pytest.approx(0.471, rel=0.03)
    assert "Bead: x 0.47" in view.caption.text()
    assert f"Diffraction limit: x {figure(diffraction_limit(fit)[1])}" in view.caption.text()


@pytest.mark.parametrize("model", ["defocus", "mixture"])
def test_the_plots_and_views_work_with_other_kinds_of_model(user, acquire, model):
    user.viewer.add_image(acquire(2, 2, side=128)[0], name="cells", scale=(0.05, 0.05), units="µm")
    user.type(na="1.3", wavelength="520")
    user.settings.estimate.model.value = model
    user.run()
    user.inspect_everything(user.fit("cells"))


def test_compare_lists_every_suitable_model_and_a_row_adopts_it(finished, qtbot):
    user = finished
    view = user.look_at(user.widget.compare)
    user.click(view.start)
    user.wait()
    table = [
        [view.table.item(row, column).text() for column in range(4)] for row in range(view.table.rowCount())
    ]
    models = [name for name, model in MODELS.items() if 2 in model.dimensions]
    assert [row[0] for row in table] == models
    index = models.index("laplacian")
    fit = estimate_psf(user.viewer.layers["cells"].data, model="laplacian", spacing=(0.1, 0.1))
    assert table[index][1:] == [
        ", ".join(map(figure, fit.fwhm)),
        f"{relative_sure(fit, user.fit('cells')):+.2%}".replace("-", "−"),
        str(len(fit.warnings) or "none"),
    ]

    assert table[models.index("gaussian")][2] == f"{user.fit('cells').sure:.5g}"

    cell = view.table.visualItemRect(view.table.item(index, 0)).center()
    qtbot.mouseClick(view.table.viewport(), Qt.MouseButton.LeftButton, pos=cell)
    user.wait()
    assert user.settings.estimate.model.value == "laplacian"
    assert user.fit("cells").fwhm == pytest.approx(fit.fwhm)
    assert view.table.rowCount() == len(models)
    assert view.table.currentRow() == index
    one = view.table.item(index, 2).text()
    assert one == f"{fit.sure:.5g}"
    assert f"SURE: {one}." in user.result
    assert f"SURE {one}:" in user.look_at(user.widget.hand).sure.text()
    plots = user.look_at(user.widget.plots)
    qtbot.waitUntil(lambda: one in plots.search.heading)
