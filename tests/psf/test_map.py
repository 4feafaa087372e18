import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, estimate_psf_map


@pytest.fixture(scope="module")
def field():
    """σ = 1.5 on the left, 2.5 in the middle, and only noise on the right."""
    spots = scenes.points((256, 256), 400)
    parts = [scenes.blur_periodic(spots, scenes.gaussian_kernel(sigma, sigma)) for sigma in (1.5, 2.5)]
    return scenes.photon_noise(np.hstack([*parts, np.zeros((256, 256))]), 2000)


def test_tiles_follow_the_blur_and_empty_ones_borrow(field):
    psf_map = estimate_psf_map(field, specimen="points")
    assert [x for _, x in psf_map.centers] == [127.5, 255.5, 383.5, 511.5, 639.5]
    sigmas = [fit.params["sigma_x"] for fit in psf_map.fits]
    assert [sigmas[0], sigmas[2], sigmas[4]] == pytest.approx([1.5, 2.5, 2.5], rel=0.06)
    assert psf_map.borrowed == (False, False, False, False, True)
    assert "neighbours" in psf_map.fits[4].warnings[0]
    assert psf_map.mean["sigma_x"] == pytest.approx(np.mean(sigmas[:4]))
    assert psf_map.spread["sigma_x"] == pytest.approx(np.std(sigmas[:4]))


def test_the_mean_of_a_diagonal_oval_is_that_oval():
    clean = scenes.blur_periodic(scenes.points((256, 256), 900), scenes.gaussian_kernel(3, 1.5, 45))
    psf_map = estimate_psf_map(scenes.photon_noise(clean, 2000), tile=96, specimen="points")
    assert np.ptp([fit.params["angle"] for fit in psf_map.fits]) > 80
    assert sorted(psf_map.mean[name] for name in ("sigma_x", "sigma_y")) == pytest.approx([1.5, 3], rel=0.1)
    assert psf_map.spread["angle"] < 5


def test_masked_tiles_borrow_and_a_small_image_is_one_tile(field):
    mask = np.broadcast_to(np.arange(768) < 250, field.shape)
    assert estimate_psf_map(field, mask=mask).borrowed == (False, False, True, True, True)
    assert estimate_psf_map(field[:150, :200]).centers == ((74.5, 99.5),)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tile": 8}, "at least 64"),
        ({"spacing": (1, 1, 1)}, "one per axis"),
        ({"mask": np.zeros((256, 768))}, "No tile"),
    ],
)
def test_errors_reach_the_user(field, options, message):
    with pytest.raises(InputError, match=message):
        estimate_psf_map(field, **options)
