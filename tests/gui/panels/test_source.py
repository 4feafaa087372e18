"""Layers as labs have them: channels, time, depth, colour, lazy, and straight from a file."""

import threading

import dask.array
import numpy as np
import pytest
import tifffile

from napari_surepsf.gui.layers import _display
from napari_surepsf.gui.views._summary import figure


def test_each_channel_of_a_z_stack_gets_its_own_psf(user):
    sources = user.viewer.open_sample("napari-surepsf", "stack")
    assert user.widget.source.axes.value == "ZYX"
    assert "2 channels, a volume of 24 planes" in user.widget.description.text()
    sliders = user.viewer.dims.range, user.viewer.dims.point
    user.run()

    assert (user.viewer.dims.range, user.viewer.dims.point) == sliders
    assert "FWHM (µm) z y x" in user.result
    for source, truth in zip(sources, [(0.7, 0.26, 0.26), (0.9, 0.34, 0.34)], strict=True):
        psf, restored = (user.viewer.layers[f"{source.name} {role}"] for role in ("PSF", "deconvolved"))
        np.testing.assert_allclose(restored.extent.world, source.extent.world)
        assert restored.units == psf.units == source.units
        fit = user.fit(source.name)
        assert fit.fwhm == pytest.approx(truth, rel=0.15)
        assert f"{source.name.split()[-1]} {' '.join(map(figure, fit.fwhm))}" in user.result
        assert psf.data[len(psf.data) // 2].max() == pytest.approx(fit.psf.max(), rel=1e-4)

    user.widget.subject.value = 1
    view = user.look_at(user.widget.psf)
    (picture,) = view.sections["xz"].plotItem.items
    np.testing.assert_array_equal(picture.image, fit.psf[:, fit.psf.shape[1] // 2])
    assert picture.mapRectToView(picture.boundingRect()).height() == pytest.approx(0.2 * len(fit.psf))

    hand = user.look_at(user.widget.hand)
    user.viewer.fit_to_view()
    hand.sliders["sigma_z"].handle.setValue(150)
    user.wait()
    preview = user.viewer.layers["z-stack spots preview"]
    assert np.corrcoef(preview.data.ravel(), restored.data.ravel())[0, 1] > 0.9
    assert user.widget.source.layers == tuple(sources)


def test_image_follows_the_selection(user, two_channels):
    green, red = user.open(two_channels)
    layers, source = user.viewer.layers, user.widget.source
    assert set(layers.selection) == {green, red}
    assert source.layer.current_choice == "2 channels of scan"
    user.select(red)
    assert source.layer.value is red
    user.run()
    assert user.layer_names == ["scan GFP", "scan RFP", "scan RFP deconvolved", "scan RFP PSF"]
    assert user.fit("scan RFP")._settings.optics.wavelength == pytest.approx(0.61)
    assert (green.visible, red.visible) == (True, False)

    user.viewer.add_points(units="µm")
    assert source.layer.value is red
    user.select(green, layers["scan RFP deconvolved"])
    assert source.layers == (green, red)
    source.layer.value = green
    assert set(layers.selection) == {green}
    user.select(green, user.viewer.add_image(np.ones((9, 9)), units="µm"))
    user.run(expect="their sizes differ")
    layers.remove("scan RFP deconvolved")
    assert red.visible


def test_results_of_napari_s_own_channel_layers_keep_their_place_in_the_blend(user, acquire):
    image = np.stack([acquire(sigma, sigma, side=128)[0] for sigma in (1.5, 2.5)])
    first, second = user.viewer.add_image(image, channel_axis=0, name=["a", "b"], gamma=[1, 0.7])
    user.select(first, second)
    user.type(wavelength="520, 610")
    user.run()
    assert user.layer_names[:4] == ["a", "a deconvolved", "b", "b deconvolved"]
    shown = [layer for layer in user.viewer.layers if layer.visible]
    assert [layer.name for layer in shown] == ["a", "a deconvolved", "b deconvolved"]  # the first is covered
    for source, result in zip((first, second), shown[1:], strict=True):
        assert (result.colormap, result.blending, result.gamma) == (
            source.colormap,
            source.blending,
            source.gamma,
        )
    assert [user.fit(name).params["sigma_x"] for name in "ab"] == pytest.approx([1.5, 2.5], rel=0.2)
    assert [user.fit(name)._settings.optics.wavelength for name in "ab"] == [0.52, 0.61]


def test_axes_can_be_corrected_and_one_plane_or_every_plane_processed(user, acquire):
    planes = np.stack([acquire(sigma, sigma, seed=seed)[0] for seed, sigma in enumerate((1.5, 2, 3))])
    source = user.viewer.add_image(
        planes, name="cells", scale=(5, 1, 1), translate=(20, 0, 0), blending="additive"
    )
    controls = user.widget.source
    assert "3 channels" in user.widget.description.text()
    controls.axes.value = "ZY"
    user.run(expect="one letter per axis")
    controls.axes.value = "zyx"
    assert "3 planes one by one" in user.widget.description.text()
    user.run()
    assert user.viewer.layers["cells PSF"].data.shape[0] == 3
    assert user.fit("cells").psf.ndim == 2

    controls.scope.value = "current"
    user.viewer.dims.set_point(0, 30)
    user.run()
    restored = user.viewer.layers["cells deconvolved"]
    assert restored.data.shape == (1, 192, 192)
    assert restored.data_to_world((0, 0, 0)) == pytest.approx(source.data_to_world((2, 0, 0)))
    assert user.fit("cells").params["sigma_x"] == pytest.approx(3, rel=0.15)
    assert not source.visible
    user.viewer.dims.set_point(0, 25)
    assert source.visible  # there is no result to stand in for it here


def test_width_is_plotted_against_time(user):
    user.viewer.open_sample("napari-surepsf", "drift")
    user.settings.time.value = "per-frame"
    user.run()
    widths = user.look_at(user.widget.drift).plot.curves()["x"].yData
    assert list(widths) == [fit.fwhm[1] for fit in user.fit("drift").fits[0]]
    assert widths == pytest.approx(np.linspace(0.26, 0.46, 6), rel=0.15)
    user.viewer.dims.set_point(0, 4)
    assert user.widget.subject.current_choice == "Showing frame 4"


def test_colour_and_channels_last(user, acquire):
    image = np.stack([acquire(seed=seed)[0] / 4 for seed in range(3)], axis=-1).clip(0, 255).astype(np.uint8)
    user.viewer.add_image(image, name="colour", rgb=True)
    user.run()
    restored = user.viewer.layers["colour deconvolved"]
    assert restored.rgb
    assert restored.data.mean() == pytest.approx(image.mean(), rel=0.01)
    assert user.viewer.layers["colour PSF"].ndim == 2
    window = user.widget.before_after
    user.viewer.fit_to_view()
    user.click(user.widget.before_after_button)
    user.wait()
    for colour in range(3):
        shown = window.right.images[0].image[..., colour]
        assert np.corrcoef(shown.ravel(), restored.data[..., colour].ravel())[0, 1] > 0.999

    user.viewer.add_image(image, name="last", rgb=False)
    assert user.widget.source.axes.value == "YXC"
    user.run()
    assert not user.viewer.layers["last deconvolved"].rgb
    assert user.viewer.layers["last PSF"].data.sum(axis=(0, 1)) == pytest.approx([1, 1, 1])
    user.click(user.widget.before_after_button)
    window.channel.value = 2
    user.wait()
    np.testing.assert_array_equal(window.pair.before.xy, [image[..., 2]])


def test_a_multiscale_layer_is_read_at_full_resolution_off_the_gui_thread(user, acquire, qtbot, monkeypatch):
    image, readers = acquire()[0], []

    class Recorded:
        shape, dtype, ndim = image.shape, image.dtype, image.ndim

        def __getitem__(self, index):
            readers.append(threading.current_thread())
            return image[index]

    finest = dask.array.from_array(Recorded(), chunks=96, name=False, meta=np.empty((0, 0)))
    source = user.viewer.add_image([finest, image[::2, ::2]], name="cells", multiscale=True, visible=False)
    monkeypatch.setattr(_display, "_LARGEST_PLAIN_SIDE", 128)
    monkeypatch.setattr(_display, "_COARSEST_SIDE", 64)
    with dask.config.set(scheduler="synchronous"):  # so that whoever asks also reads
        qtbot.wait(20)
        readers.clear()
        user.run()
    assert readers
    assert threading.main_thread() not in readers
    assert user.fit("cells").params["sigma_x"] == pytest.approx(2.5, rel=0.15)
    restored = user.viewer.layers["cells deconvolved"]
    assert [level.shape[0] for level in restored.data] == [192, 96, 48]
    np.testing.assert_allclose(restored.extent.world, source.extent.world)


def test_a_layer_from_napari_s_own_reader_gets_axes_and_pixel_size_from_its_file(user, acquire, tmp_path):
    path = tmp_path / "scan.tif"
    data = np.stack([[acquire(sigma, sigma, seed=z)[0] for sigma in (1.5, 2, 2.5)] for z in range(2)])
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 0.5}
    tifffile.imwrite(path, data.astype(np.uint16), imagej=True, resolution=(10, 10), metadata=metadata)
    user.viewer.open(path, plugin="napari")
    user.run()
    assert user.widget.source.axes.value == "ZCYX"
    widths = [fit.fwhm[0] for (fit,) in user.fit("scan").fits]
    assert widths == pytest.approx(0.2355 * np.array([1.5, 2, 2.5]), rel=0.15)
    user.look_at(user.widget.export)
    user.click(user.widget.export.command)
    assert f"{path} -o deconvolved --model gaussian --axes ZCYX" in user.widget.export.copied.text()
