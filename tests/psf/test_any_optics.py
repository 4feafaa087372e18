"""The diffraction models with whatever is stated, on whatever image, and under every option."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import scenes
from napari_surepsf import estimate_psf, estimate_psf_map

MODALITIES = ("widefield", "confocal", "spinning-disk", "two-photon", "light-sheet")


def maybe(*values):
    return st.sampled_from([None, *values])


@settings(derandomize=True, max_examples=10, deadline=None)
@given(
    shape=st.sampled_from([(16, 16), (40, 90), (5, 16, 20), (12, 40, 32)]),
    model=st.sampled_from(["auto", "auto", *MODALITIES]),
    sigma=st.sampled_from([0, 1, 3]),
    pixel=maybe(0.002, 0.1, 6.5),
    step=st.sampled_from([0.1, 3, 100]),
    options=st.fixed_dictionaries(
        {
            "na": maybe(0.05, 1.0),
            "immersion_index": maybe(1.0, 1.38, 1.52),
            "wavelength": maybe(0.4, 0.7),
            "excitation": maybe(0.35, 1.3),
            "pinhole": maybe(0.05, 50),
            "modality": maybe(*MODALITIES),
        }
    ),
)
def test_any_optics_give_a_valid_psf(shape, model, sigma, pixel, step, options):
    image = scenes.photon_noise(ndimage.gaussian_filter(scenes.points(shape, 12), sigma), 500)
    spacing = pixel and (step * pixel, 1.3 * pixel, pixel)[-len(shape) :]
    fit = estimate_psf(image, model=model, spacing=spacing, **options)
    assert fit.psf.min() >= 0
    assert fit.psf.sum() == pytest.approx(1, abs=1e-5)
    assert (
        fit.model == "defocus" or fit.psf[tuple(side // 2 for side in fit.psf.shape)] > 0.99 * fit.psf.max()
    )
    assert all(
        0 < low <= width <= high < np.inf
        for width, (low, high) in zip(fit.fwhm, fit.fwhm_interval, strict=True)
    )


@pytest.mark.parametrize(
    "options",
    [
        {"solver": "fixed-point"},
        {"start": {"na": 0.9}},
        {"start": {"blur": 0.5}},
        {"fixed": {"blur": 0.1}},
        {"order": 1},
    ],
    ids=str,
)
def test_the_solvers_options_work_with_aliasing(aliased, options):
    fit = estimate_psf(aliased.image, model="widefield", **aliased.stated, **options)
    assert fit.converged
    assert fit.fwhm == pytest.approx(aliased.fwhm, rel=0.12)


def test_a_known_image_spectrum_serves_too(aliased):
    spectrum = ndimage.gaussian_filter(
        abs(np.fft.fftn(aliased.sharp - aliased.sharp.mean())) ** 2, 3, mode="wrap"
    )
    fit = estimate_psf(aliased.image, model="auto", image_spectrum=spectrum, **aliased.stated)
    assert fit.fwhm == pytest.approx(aliased.fwhm, rel=0.15)


def test_the_tiles_of_a_map_share_one_model():
    halves = [ndimage.gaussian_filter(scenes.points((128, 192), 60), sigma) for sigma in ((1.2, 3), 0.6)]
    found = estimate_psf_map(scenes.photon_noise(np.hstack(halves), 3000), tile=128, model="auto")
    assert len({fit.model for fit in found.fits}) == 1
    assert found.mean.keys() == found.fits[0].params.keys()
