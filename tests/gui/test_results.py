"""A result belongs to its layer: its verdict, its settings, its channels, and what Cancel leaves of it."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from napari.utils.notifications import notification_manager
from scipy import ndimage

from napari_surepsf import deconvolve
from napari_surepsf._stack import Stack
from napari_surepsf.gui.layers._display import restored_picture
from napari_surepsf.gui.views import figure
from napari_surepsf.pipeline._estimating import Fitted, Measured


def test_selecting_a_layer_shows_its_verdict_plots_and_settings(user, acquire):
    layers, widget, restore = user.viewer.layers, user.widget, user.settings.restore
    first = user.viewer.add_image(acquire(side=96)[0], name="first")
    user.type(na="1.1")
    user.run()
    layers["first deconvolved"].name = "kept"
    user.type(na="1.2")
    user.settings.apply({"strength": 0.5, "symmetry": "isotropic"})
    user.run()

    second = user.viewer.add_image(acquire(1.5, 1.5, side=96)[0], name="second")
    assert user.result.startswith("Press Run")
    assert not user.status
    assert widget.plots.search.line.yData is None
    assert not widget.before_after_button.enabled
    user.settings.apply({"strength": 100, "method": "auto"})
    user.run()

    for layer, result, verdict, strength, na in (
        (first, "first deconvolved", "The result passed", "0.5", "1.2"),
        (second, "second deconvolved", "Do not trust", "100", ""),
        (layers["kept"], "kept", "The result passed", "", "1.1"),
        (layers["first PSF"], "first deconvolved", "The result passed", "0.5", "1.2"),
    ):
        user.select(layer)
        fit = layers[result].metadata["fit"]
        assert user.result.startswith(verdict)
        assert figure(fit.fwhm[1]) in user.result
        assert widget.plots.search.line.yData[-1] == fit.sure
        assert (restore.strength.value, user.microscope.fields["na"].value) == (strength, na)
        assert user.settings.estimate.symmetry.value == fit._settings.symmetry

    restore.strength.value = "3"
    for layer in (first, user.viewer.add_shapes()):  # the same run stays on show, and so does the change
        user.select(layer)
        assert restore.strength.value == "3"


def test_each_channel_has_a_row_which_a_folder_follows(user, two_channels, tmp_path):
    green, red = user.open(two_channels)
    layers, channels = user.viewer.layers, user.settings.channels

    def verdicts():
        return [each.verdict.text().split(">")[1].split("<")[0] for each in channels.rows]

    assert [each.on.text for each in channels.rows] == ["GFP", "RFP"]
    assert verdicts() == ["not run yet"] * 2
    user.settings.restore.method.value = "auto"
    channels.rows[1].strength.value = "100"
    user.run()
    assert verdicts()[0] == "passed"
    assert "warning" in verdicts()[1]
    for layer, verdict in ((green, "The result passed"), (red, "Do not trust")):
        user.select(layer)
        assert user.result.startswith(verdict)
        assert user.widget.state.subject.fit is user.fit(layer.name)

    user.settings.restore.method.value = "wiener"
    user.select(green, red)
    channels.rows[1].strength.value = "0.3"
    for each in channels.rows:
        each.on.value = False
    user.run(expect="Every channel is switched off")
    channels.rows[1].on.value = True
    user.run()
    assert verdicts() == ["left as it was", "passed"]
    assert [layer.name for layer in layers if layer.visible] == ["scan GFP", "scan RFP deconvolved"]
    expected = deconvolve(np.asarray(red.data), user.fit("scan RFP"), method="wiener", strength=0.3)
    np.testing.assert_allclose(layers["scan RFP deconvolved"].data, expected, atol=0.1)

    user.click(user.widget.folder_button)
    user.click(user.widget.folder.start)
    user.wait()
    written = tifffile.imread(tmp_path / "deconvolved" / "scan_deconvolved.ome.tif")
    np.testing.assert_allclose(written, [green.data, expected], atol=0.1)

    view = user.look_at(user.widget.hand)
    assert view.strength.value == 0.3
    view.strength.set_value(0.6)
    user.click(view.apply)
    user.wait()
    assert [(each.on.value, each.strength.value) for each in channels.rows] == [(False, ""), (True, "0.6")]
    assert user.widget.state.run.outcome.choices[1].strength == 0.6

    user.select(green)
    assert user.result.startswith("This is left as it was")
    user.run()  # to select it alone is to ask for it
    user.select(green, red)
    assert user.result.startswith("Press Run")  # no one verdict holds for both
    assert verdicts() == ["passed", "passed"]


def test_cancel_keeps_the_finished_psfs_and_the_run_goes_on_from_them(user, two_channels):
    green, _ = user.open(two_channels)
    widget, layers = user.widget, user.viewer.layers

    def cancel_after(kind):
        seen = []

        def watch(record):
            if any(isinstance(each, kind) for each in seen[:-2]):
                widget.runner.stepped.disconnect(watch)
                user.click(widget.cancel_button)
            seen.append(record)

        widget.runner.stepped.connect(watch)
        user.run(expect="Cancelled. The finished PSF is kept")

    cancel_after(Fitted)
    assert user.layer_names == ["scan GFP", "scan RFP", "scan GFP measured PSF"]
    assert user.result.startswith("Partly measured, but not deconvolved")
    assert not widget.result.resume.native.isVisible()

    cancel_after(Measured)
    fit = layers["scan GFP measured PSF"].metadata["fit"]
    assert fit.params["sigma_x"] == pytest.approx(1.5, rel=0.2)
    assert figure(fit.fwhm[1]) in user.result
    assert green.visible
    assert not widget.before_after_button.enabled
    assert [widget.export.save[name].enabled for name in ("fit.json", "deconvolved.ome.tif")] == [True, False]

    user.click(widget.result.resume)
    user.wait()
    assert user.fit("scan GFP") is fit
    assert widget.state.subject.path[0].stage == "guess"
    assert not any("measured" in name for name in user.layer_names)
    expected = deconvolve(np.asarray(green.data), fit, method="wiener")
    np.testing.assert_allclose(layers["scan GFP deconvolved"].data, expected, atol=0.1)


def test_the_first_contrast_shows_dim_structure_beside_bright_without_burning_it(user):
    scene = np.zeros((160, 160))
    scene[20:-20:8, 20:-20] = 400
    scene[76:84, 76:84] = 20_000
    hazy = ndimage.gaussian_filter(scene, 2) / 20 + ndimage.gaussian_filter(scene, 30) + 100
    restored = Stack(data=scene + 100, axes="YX")
    shown = restored_picture(restored, Stack(data=hazy, axes="YX"))
    low, high = shown.limits
    dark, dim, bright = (np.clip((np.array([100, 500, 20_100]) - low) / (high - low), 0, None)) ** shown.gamma
    assert dark == 0
    assert dim > 0.12
    assert bright <= 1
    assert restored_picture(restored, replace(restored, data=ndimage.gaussian_filter(scene, 1))).gamma == 1

    user.viewer.add_image(np.random.default_rng(0).poisson(hazy), name="hazy", gamma=0.8)
    user.settings.restore.haze.value = True
    user.run()
    (picture,) = user.widget.state.run.restored
    assert user.viewer.layers["hazy deconvolved"].gamma == pytest.approx(0.8 * picture.gamma)
    assert picture.gamma < 1


def test_typed_optics_raise_no_notice_about_units(user, acquire, qtbot):
    def notices():
        user.viewer.screenshot(canvas_only=True, flash=False)  # napari looks at the units when it draws
        found = [each.message for each in notification_manager.records]
        notification_manager.records.clear()
        return [each for each in found if "Inconsistent units" in each]

    sample = user.viewer.add_image(np.ones((8, 8)), name="sample", units="µm")
    image = user.viewer.add_image(acquire(side=96)[0], name="cells")
    assert notices()
    user.type(pixel_size="0.05")
    user.run(expect="now have the typed pixel size")
    assert not notices()
    assert tuple(image.scale) == tuple(user.viewer.layers["cells deconvolved"].scale) == (0.05, 0.05)

    for layer in (sample, *user.viewer.layers[1:]):
        user.viewer.layers.remove(layer)
        qtbot.wait(1)
    beads, image = (user.viewer.add_image(np.ones((9, 9)), name=name) for name in ("beads", "other"))
    shapes = user.viewer.add_shapes()
    user.type(pixel_size="0.2")
    user.microscope.apply.native.click()
    assert "no unit, since “beads” has none" in user.status
    assert not notices()
    user.viewer.layers.remove(beads)
    user.microscope.apply.native.click()
    assert not notices()
    for layer in (image, shapes):
        assert (tuple(layer.scale), str(layer.units[0])) == ((0.2, 0.2), "micrometer")
