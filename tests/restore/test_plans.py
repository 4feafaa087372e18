"""PSF maps, empty frames, and what a fit tells its restoration."""

from dataclasses import replace

import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, deconvolve, deconvolve_stack, estimate_psf


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_frame_passes_through(plane, method, value):
    movie = np.stack([plane.image[:48, :48], np.full((48, 48), value)])
    restored, _ = deconvolve_stack(movie, axes="TYX", psf=plane.kernel, method=method)
    np.testing.assert_allclose(restored[1], movie[1], atol=1e-5)


def test_a_map_beats_any_one_of_its_psfs(field):
    image, sharp, psf = field
    errors = [np.std(deconvolve(image, each, method="wiener") - sharp) for each in (psf, *psf.fits[:5])]
    assert errors[0] < 0.95 * min(errors[1:])


@pytest.mark.parametrize("upsample", [1, 2])
def test_a_uniform_map_leaves_no_seams(field, upsample):
    image, _, psf = field
    uniform = replace(psf, fits=(psf.fits[1],) * 10)
    tiled, single = (deconvolve(image, p, method="wiener", upsample=upsample) for p in (uniform, psf.fits[1]))
    assert np.abs(tiled - single).max() < 0.02 * np.ptp(single)


def test_a_map_of_another_field_is_refused(field):
    image, _, psf = field
    with pytest.raises(InputError, match="Estimate a map from this image"):
        deconvolve(image[:, 1:], psf)


def test_a_typed_noise_level_serves_for_its_own_image_and_not_for_another(plane):
    fit = estimate_psf(plane.image, noise=2 * plane.image.mean() / 60, fixed={"sigma_x": 2.2})

    def change(image):
        typed, measured = (deconvolve(image, each, method="wiener") for each in (fit, fit.psf))
        return np.std(typed - measured) / image.std()

    assert change(100 * plane.image) < 1e-4 < 0.01 < change(plane.image)


def test_an_uncertain_psf_is_narrowed(plane):
    wide = scenes.gaussian_kernel(2.2 * 1.25, 1.4 * 1.25, 30)
    fit = replace(estimate_psf(plane.image), psf=wide, fwhm=(4.0, 6.0), fwhm_interval=((3, 5), (4.5, 7.5)))
    careful, bold = (plane.gain(deconvolve(plane.image, psf, method="wiener")) for psf in (fit, wide))
    assert careful > bold + 0.5
