"""Each setting reaches the estimate or the restoration."""

import dataclasses
import html
import re
import threading

import numpy as np
import pytest

from napari_surepsf import deconvolve, estimate_psf
from napari_surepsf.pipeline._options import OPTIONS, changed_options
from scenes import gaussian_kernel


def test_untouched_controls_give_the_defaults(user, acquire):
    user.viewer.add_image(acquire()[0])
    user.use_defaults()
    assert changed_options(user.settings.order().job) == {"model": "auto"}
    user.settings.restore.haze.value = True
    assert user.settings.order().job.restore.haze == "auto"
    assert "changes intensities" in user.widget.description.text()
    user.settings.restore.haze_share.value = "0.4"
    assert user.settings.order().job.restore.haze == 0.4
    user.viewer.add_image(np.ones((12, 32, 32)))
    assert user.settings.order().job.restore.haze == 0  # a volume's PSF does that


def test_every_option_with_a_label_has_its_control_in_the_widget(user):
    settings = user.settings
    controls = settings.estimate.by_option | settings.restore.by_option | settings.microscope.fields
    controls |= {"modality": settings.microscope.modality, "time": settings.time}
    for name, option in OPTIONS.items():
        if option.label:
            assert user.widget.isAncestorOf(controls[name].native), name
            assert option.explanation in html.unescape(controls[name].native.toolTip())


def test_typed_settings_reach_the_fit(user, acquire):
    image = acquire()[0]
    user.viewer.add_image(image, name="cells")
    controls = user.settings.estimate
    user.type(pixel_size="0.0645", na="1.2", wavelength="520", immersion_index="1.33")
    user.type(excitation="488", pinhole="1.5")
    user.microscope.modality.value = "confocal"
    typed = {"noise": "7"}
    typed |= {"specimen": "continuous", "symmetry": "axis-aligned", "solver": "fixed-point", "order": "1.2"}
    typed |= {"exponent": "0.2", "ramp": "4", "max_iterations": "3"}
    for name, value in typed.items():
        getattr(controls, name).value = value
    controls.parameters.rows["sigma_x"][0].value = "4"
    controls.parameters.rows["sigma_y"][1].value = True
    user.run(expect="is fixed, but has no value")
    controls.parameters.rows["sigma_y"][0].value = "1.25"
    user.run(expect="warning")

    expected = estimate_psf(
        image,
        **{"modality": "confocal", "excitation": 0.488, "pinhole": 1.5},
        **{"noise": 7, "spacing": (0.0645, 0.0645), "na": 1.2, "wavelength": 0.52, "immersion_index": 1.33},
        **{"specimen": "continuous", "symmetry": "axis-aligned", "solver": "fixed-point", "order": 1.2},
        **{
            "exponent": 0.2,
            "ramp": 4,
            "max_iterations": 3,
            "start": {"sigma_x": 4},
            "fixed": {"sigma_y": 1.25},
        },
    )
    fit = user.fit("cells")
    assert dataclasses.asdict(fit._settings) == dataclasses.asdict(expected._settings)
    assert fit.fwhm == pytest.approx(expected.fwhm)
    assert not fit.converged
    assert all(warning in user.result for warning in fit.warnings)

    user.viewer.add_image(image, name="calibrated", scale=(0.2, 0.2), units="µm")
    assert controls.noise.value == ""


def test_the_psf_is_measured_in_a_region_and_applied_to_the_whole(user, acquire, qtbot):
    image = np.hstack([acquire(1.2, 1.2)[0], acquire(3, 3)[0]])
    place = {"scale": (0.5, 0.5), "translate": (10, 20), "units": "µm"}
    source = user.viewer.add_image(image, name="cells", **place)

    def measured_in(region):
        user.settings.region.value = region
        user.run()
        assert user.viewer.layers["cells deconvolved"].data.shape == image.shape
        return user.fit("cells").params["sigma_x"], user.widget.state.run.order.job

    shapes = user.viewer.add_shapes(units="nm")
    user.settings.region.value = shapes
    user.run(expect="encloses no area")
    shapes.add_ellipses(
        1000 * np.array([source.data_to_world(p) for p in [(0, 200), (0, 380), (190, 380), (190, 200)]])
    )
    sigma, job = measured_in(shapes)
    assert sigma == pytest.approx(3, rel=0.2)
    assert job.region == pytest.approx((0, 191, 200, 381), abs=1)
    assert job.mask.mean() == pytest.approx(np.pi / 4, abs=0.02)
    user.viewer.layers.remove(shapes)

    painted = np.zeros(image.shape, np.uint8)
    painted[:, :180] = 3
    sigma, job = measured_in(user.viewer.add_labels(painted, **place))
    assert sigma == pytest.approx(1.2, rel=0.25)
    assert job.region == (0, 192, 0, 180)

    camera = user.viewer.scene.camera
    camera.zoom = user.viewer.canvas.size[1] / (0.5 * 160)
    camera.center = source.data_to_world((96, 290))
    qtbot.wait(20)
    sigma, job = measured_in("the visible area")
    assert sigma == pytest.approx(3, rel=0.2)
    assert job.region[2:] == pytest.approx((210, 371), abs=2)


def test_a_layer_of_kernels_makes_the_mixture(user, acquire):
    kernels = [gaussian_kernel(sigma, sigma) for sigma in (0.8, 2, 4)]
    layer = user.viewer.add_image(np.stack([np.pad(k, (len(kernels[-1]) - len(k)) // 2) for k in kernels]))
    user.viewer.add_image(acquire(2, 2)[0], name="cells")
    user.settings.estimate.model.value = "mixture"
    user.settings.kernels.value = layer
    user.run()
    weights = list(user.fit("cells").params.values())
    assert len(weights) == 3
    assert np.argmax(weights) == 1
    assert set(user.parameter_curves()) == set(user.fit("cells").params)


def test_a_measured_psf_replaces_the_estimate_and_the_residual_is_noise(user, acquire):
    image, _ = acquire()
    bead = 100 + 1e5 * np.pad(gaussian_kernel(5, 3, 25), [(3, 8), (9, 2)])  # at half the pixel size
    layer = user.viewer.add_image(bead, name="bead")
    user.viewer.add_image(image, name="cells", scale=(0.1, 0.1), units="µm")
    user.settings.origin.value = layer
    user.settings.restore.residual.value = True
    assert "PSF from “bead”. Type its pixel size" in user.widget.description.text()
    user.settings.bead.fields["pixel_size"].value = "0.05"
    assert "Type" not in user.widget.description.text()
    user.select(layer)  # only to look at it
    assert not user.settings.estimate.model.enabled
    user.run()

    layers = user.viewer.layers
    expected = deconvolve(image, bead, method="wiener", spacing=(0.1, 0.1), psf_spacing=(0.05, 0.05))
    np.testing.assert_allclose(layers["cells deconvolved"].data, expected, atol=0.1)
    assert layers["cells PSF"].data.max() == pytest.approx(gaussian_kernel(2.5, 1.5, 25).max(), rel=0.05)
    assert layers["cells residual"].data[12:-12, 12:-12].std() == pytest.approx(image.mean() / 80, rel=0.2)
    true = [2.355 * 0.1 / np.hypot(np.cos(a) / 2.5, np.sin(a) / 1.5) for a in np.radians([65, 25])]
    row = re.search(r"FWHM \(µm\) y x bead (\S+) (\S+)", user.result)
    assert [float(each) for each in row.groups()] == pytest.approx(true, rel=0.04)
    assert len(user.widget.plots.shape.frames) == 1
    view = user.look_at(user.widget.psf)
    assert f"FWHM: x {row[2]}, y {row[1]} µm" in view.caption.text()
    assert view.profiles.curves().keys() == {"x", "y"}
    assert view.bead.choices == ("none",)
    assert "given one" in user.look_at(user.widget.spectrum).excuse.text()


def test_a_psf_map_is_drawn_as_ellipses_coloured_by_width(user, acquire):
    narrow, wide = acquire(2, 1, 30)[0], acquire(4, 2, 30)[0]
    image = np.stack([np.hstack([narrow, wide]), np.hstack([wide, narrow])])
    source = user.viewer.add_image(image, name="cells", scale=(1, 2, 2), translate=(0, 5, 7))
    user.settings.map.value = True
    user.settings.tile.value = "192"
    user.run()

    layer = user.viewer.layers["cells PSF map"]
    for channel, (thin, thick) in enumerate([(0, -1), (-1, 0)]):
        user.viewer.dims.set_point(0, channel)
        psf_map = user.fit("cells").fits[channel][0]
        assert set(layer.shape_type) == {"ellipse"}
        centres = [source.data_to_world((channel, *centre))[1:] for centre in psf_map.centers]
        np.testing.assert_allclose([box.mean(axis=0) for box in layer.data], centres, atol=1e-3)
        np.testing.assert_allclose(layer.features["fwhm"], [np.mean(fit.fwhm) for fit in psf_map.fits])
        assert list(layer.text.values) == list(layer.features["label"])
        long, other = (layer.data[index][1] - layer.data[index][0] for index in (thick, thin))
        assert np.hypot(*long) / np.hypot(*other) == pytest.approx(2, rel=0.25)
        assert np.degrees(np.arctan(long[0] / long[1])) == pytest.approx(30, abs=8)
        assert layer.face_color[thick, 0] > layer.face_color[thin, 0]
        assert "mean ± SD" in user.result


def test_a_gpu_is_sought_when_the_settings_are_opened_and_reaches_the_job(user, acquire, monkeypatch):
    asked, device = [], user.settings.restore.device

    def offered():
        asked.append(threading.current_thread())
        return ("cuda:7",)

    monkeypatch.setattr("napari_surepsf.gui.panels._settings.offered_devices", offered)
    user.viewer.add_image(acquire(side=96)[0], name="cells")
    assert device.native.isHidden()
    assert not asked
    user.look_at(user.settings)
    assert device.native.isVisible()
    assert device.choices == ("cpu", "cuda:7")
    device.value = "cuda:7"
    user.look_at(user.widget.export)
    user.look_at(user.settings)
    assert user.settings.order().job.restore.device == "cuda:7"
    assert len(asked) == 1
    assert asked[0] is not threading.main_thread()
