"""What is said of a PSF that is given as an array."""

import numpy as np
import pytest

from napari_surepsf import InputError, deconvolve
from scenes import bead, field_of_beads


def test_a_psf_larger_than_the_image_restores_it(plane):
    measured = 500 * np.pad(plane.kernel, [(100, 141), (130, 97)]) + 3
    assert plane.gain(deconvolve(plane.image, measured, method="wiener")) > 2.5


@pytest.mark.parametrize(
    ("psf", "message"),
    [
        (np.zeros((9, 9)), "no bright spot"),
        (-bead((15, 15), (7, 7), (1, 1)), "no bright spot"),
        (np.full((9, 9), np.nan), "NaN"),
        (np.ones(9), "shape"),
        (np.ones((20, 20, 3)) * (1, 2, 3), "colour"),
        (np.ones((5, 5), complex), "not real numbers"),
        ("gaussian", "not real numbers"),
        (None, "not real numbers"),
    ],
)
def test_an_unusable_psf_is_refused(plane, psf, message):
    with pytest.raises(InputError, match=message):
        deconvolve(plane.image, psf)


@pytest.mark.parametrize(
    ("clean", "warning"),
    [
        (bead((40, 40), (20, 19), (2, 2)).clip(0, 0.6), "saturated"),
        (bead((40, 40), (1, 19), (2, 2)), "No bead"),
        (field_of_beads((40, 40), [(20, 14), (20, 25)], (1.5, 1.5)), "No bead"),
    ],
)
def test_a_spoilt_bead_is_warned_of(plane, clean, warning):
    measured = np.random.default_rng(0).normal(clean, 0.003 * (clean < 0.6))
    assert warning in deconvolve(plane.image, measured, details=True).warnings[0]


@pytest.mark.parametrize(("row", "wrapped"), [(0, False), (10, True)])
def test_a_bead_beside_the_border_is_not_taken_for_the_layout_of_an_fft(plane, row, wrapped):
    psf = bead((21, 21), (row, 10), (2, 2))
    made = deconvolve(plane.image, np.fft.ifftshift(psf) if wrapped else psf, method="wiener", details=True)
    assert ("FFT" in " ".join(made.notes)) == wrapped
