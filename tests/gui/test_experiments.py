"""Several images together, channels aligned by beads, and the PSF from the optics."""

import numpy as np
import pytest
from skimage.registration import phase_cross_correlation

import beads
from napari_surepsf import deconvolve, load_fit, theoretical_psf


def test_selected_images_of_any_size_get_one_treatment_which_is_saved(user, acquire, tmp_path):
    images = {"control": acquire(side=128)[0], "treated": acquire(side=150, seed=1)[0]}
    layers = [user.viewer.add_image(image, name=name) for name, image in images.items()]
    assert not user.widget.together_button.native.isVisible()
    user.select(*layers)
    user.click(user.widget.together_button)
    user.wait()
    assert user.fit("control").fits[0][0] is user.fit("treated").fits[0][0]
    assert user.status.startswith("Done with 2 images")
    assert "PSF from “2 images together”" in user.result
    assert "only with images that got this treatment" in user.result
    user.look_at(user.widget.export)
    saved = load_fit(user.choose_file(user.widget.export.save["fit.json"], tmp_path / "fit.json"))
    again = deconvolve(images["control"], saved)
    np.testing.assert_array_equal(again, user.viewer.layers["control deconvolved"].data)


def test_an_image_that_cannot_be_treated_alike_is_named(user, acquire):
    image = acquire(side=128)[0]
    user.select(user.viewer.add_image(image, name="a"), user.viewer.add_image(20 * image, name="b"))
    user.click(user.widget.together_button)
    user.wait()
    assert "“b” has another detector gain than “a”" in user.status
    assert user.layer_names == ["a", "b"]


def test_channels_are_aligned_by_beads_and_never_by_themselves(user, write_ome, tmp_path):
    def opened(name, places):
        pages = [beads.gaussians((1, 128, 128), places + shift, 4)[0] for shift in ((0, 0, 0), (0, 1.5, -1))]
        return user.open(write_ome(tmp_path / name, np.array([*map(beads.recorded, pages)]), "CYX"))

    opened("beads.ome.tif", beads.grid(4, 128))
    user.select(*opened("cell.ome.tif", beads.grid(5, 128, seed=1)))
    control = user.settings.align.beads
    assert [control.native.itemText(at) for at in range(len(control.choices))] == ["nothing", "beads"]
    control.value = control.choices[1]
    user.run()
    for end, expected in (("", (1.5, -1)), (" deconvolved", (0, 0))):
        first, second = (np.squeeze(user.viewer.layers[f"cell channel {at}{end}"].data) for at in (0, 1))
        shift, *_ = phase_cross_correlation(second, first, upsample_factor=50, normalization=None)
        assert shift == pytest.approx(expected, abs=0.1)
    user.look_at(user.widget.export)
    user.click(user.widget.export.command)
    assert f"--align {tmp_path / 'beads.ome.tif'}" in user.widget.export.copied.text()


def test_the_psf_can_come_from_the_optics(user, acquire):
    user.viewer.add_image(acquire(side=128)[0], name="cells", scale=(0.05, 0.05), units="µm")
    user.settings.origin.value = "the optics"
    user.run(expect="needs the voxel size, the NA and the wavelength")
    user.type(na="1.2", wavelength="520")
    user.run()
    perfect = theoretical_psf(spacing=(0.05, 0.05), na=1.2, wavelength=0.52)
    assert user.fit("cells").psf.max() == pytest.approx(perfect.max(), rel=0.01)
    user.look_at(user.widget.export)
    user.click(user.widget.export.methods)
    assert "computed from the optics" in user.widget.export.copied.text()
    user.click(user.widget.export.command)
