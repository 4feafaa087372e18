"""A restoration reuses what the estimate learnt of the same pixels, and of no others."""

from pkgutil import resolve_name

import numpy as np
import pytest

from napari_surepsf import deconvolve, estimate_psf, load_fit, save_fit

FIND_FRAME = "napari_surepsf.exposure._screening.find_frame"


@pytest.fixture(params=[(96, 96), (12, 48, 48)], ids=["plane", "stack"])
def image(acquire, request):
    """With a frame and a hot pixel, for the screening to find."""
    image = acquire(1.5, request.param, sigma_z=1.2 if len(request.param) == 3 else None)
    image[..., :4], image[..., 20, 30].flat[0] = 0, 60000
    return image.astype(np.float32)


def saved_and_loaded(fit, folder):
    save_fit(fit, folder / "fit.json")
    return load_fit(folder / "fit.json")


def test_the_same_pixels_are_screened_once_and_restored_as_by_the_saved_fit(image, monkeypatch, tmp_path):
    calls, find_frame = [], resolve_name(FIND_FRAME)
    monkeypatch.setattr(FIND_FRAME, lambda grey: calls.append(grey.shape) or find_frame(grey))
    fit = estimate_psf(image)
    restored = deconvolve(image.copy(), fit)
    assert calls == [image.shape]
    np.testing.assert_array_equal(restored, deconvolve(image, saved_and_loaded(fit, tmp_path)))
    assert calls == [image.shape] * 2


@pytest.mark.parametrize("change", ["hot pixel", "frame", "gain"])
def test_pixels_that_have_changed_since_are_looked_at_anew(image, change, tmp_path):
    fit = estimate_psf(image)
    if change == "hot pixel":
        image[..., 33, 21].flat[0] = 60000
    elif change == "frame":
        image[..., -6:, :] = 0
    else:
        image *= 8
    np.testing.assert_array_equal(deconvolve(image, fit), deconvolve(image, saved_and_loaded(fit, tmp_path)))
