"""The window that compares the image with its result."""

import numpy as np
import pytest


def test_both_pictures_the_split_and_the_profile_show_the_layers(user, qtbot):
    sources = user.viewer.open_sample("napari-surepsf", "stack")
    user.run()
    user.viewer.dims.set_current_step(0, 9)
    user.viewer.fit_to_view()
    window = user.widget.before_after
    user.click(user.widget.before_after_button)
    user.wait()
    results = [user.viewer.layers[f"{source.name} deconvolved"] for source in sources]
    row = window.pair.row
    for figure, layers in ((window.left, sources), (window.right, results)):
        green, magenta = (layer.data for layer in layers)
        top, side = figure.images
        assert np.corrcoef(top.image[..., 1].ravel(), green[9].ravel())[0, 1] > 0.99
        assert np.corrcoef(side.image[..., 0].ravel(), magenta[:, row].ravel())[0, 1] > 0.8
        assert side.mapRectToView(side.boundingRect()).height() == pytest.approx(24 * 0.2)
        assert np.mean(top.image == 255) < 0.005
        assert figure.length.toPlainText() == "2 µm"

    window.set_line(0.065 * np.array((10.5, 40.5)), 0.065 * np.array((100.5, 40.5)))
    assert [curve.yData.max() for curve in window.profile.curves().values()] == pytest.approx([1] * 4)
    scaled = window.right.images[0].image
    window.same.value = True
    assert np.mean(window.right.images[0].image == 255) > np.mean(scaled == 255)
    for name, layer in (("before 1", sources[1]), ("after 0", results[0])):
        curve = window.profile.curves()[name]
        expected = np.interp(10 + curve.xData / 0.065, np.arange(160), layer.data[9, 40])
        np.testing.assert_allclose(curve.yData, expected, rtol=1e-3)

    window.arrangement.value = "split"
    window.divider.setValue(50 * 0.065)
    assert not window.right.isVisible()
    for overlay, whole in zip(window.overlays, window.right.images, strict=True):
        np.testing.assert_array_equal(overlay.image, whole.image[:, 50:])
        assert overlay.mapRectToView(overlay.boundingRect()).left() == pytest.approx(50 * 0.065)

    window.cuts[1].setValue(window.pair.boxes()[1][1] + 15.5 * 0.2)
    window.cuts[1].sigPositionChangeFinished.emit(window.cuts[1])
    assert user.viewer.dims.current_step[0] == 15
    qtbot.waitUntil(lambda: window.pair.plane == 15)
    user.viewer.layers.remove(sources[0])
    assert not window.isVisible()


def test_two_runs_are_compared_and_the_preview_by_hand_shows_in_the_window(finished):
    user, layers, window = finished, finished.viewer.layers, finished.widget.before_after
    kept = layers["cells deconvolved"]
    kept.name = "kept"
    user.settings.apply({"strength": 0.3, "upsample": 2})
    user.run()
    smooth = layers["cells deconvolved"].data
    user.settings.apply({"strength": 3})
    user.run()
    user.viewer.fit_to_view()
    user.click(user.widget.before_after_button)
    user.wait()
    box = window.against.native
    assert [box.itemText(index) for index in range(box.count())] == [
        "Against the image",
        "Against the run before (strength 0.3)",
        "Against “kept” (strength 1, upsample 1)",
    ]
    for index, left in enumerate((layers["cells"].data, smooth, kept.data)):
        box.setCurrentIndex(index)
        user.wait()
        np.testing.assert_allclose(window.pair.before.xy[0], left, rtol=1e-6)
        np.testing.assert_array_equal(window.pair.after.xy[0], layers["cells deconvolved"].data)
    assert window.right.heading == "deconvolved (strength 3, upsample 2)"

    hand = user.look_at(user.widget.hand)
    hand.strength.handle.setValue(100)
    user.wait()
    assert window.right.heading.startswith("preview")
    np.testing.assert_array_equal(window.pair.after.xy[0, ::2, ::2], layers["cells preview"].data)
    hand.previewing.value = False
    user.wait()
    np.testing.assert_array_equal(window.pair.after.xy[0], layers["cells deconvolved"].data)
