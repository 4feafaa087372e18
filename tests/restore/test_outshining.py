"""Beside a structure that outshines the rest, the PSF's error is far above the noise."""

import numpy as np
import pytest
from scipy import ndimage

import microscopes
import scenes
from aberrations import CAMERA
from napari_surepsf import deconvolve, deconvolve_stack

Y, X = np.indices((192, 192))
FROM_BODY = np.hypot(Y - 90, X - 110)
ROUND = scenes.gaussian_kernel(1.6, 1.6)


def cell(body, seed=0):
    """Molecules in cytoplasm, through a lens that is not quite round."""
    molecules = 3000 * scenes.points(Y.shape, 250) * (FROM_BODY > 16)
    scene = 100 * (X > 20) + molecules + body * np.exp(-(FROM_BODY**2) / 8)
    light = scenes.blur_periodic(scene, scenes.gaussian_kernel(1.75, 1.3, 30))
    return np.random.default_rng(seed).poisson(light.clip(0)) + 100.0


def peaks_near_the_body(restored):
    is_peak = (restored == ndimage.maximum_filter(restored, 3)) & (restored > 100 + 3 * 100)
    return np.sum(is_peak & (FROM_BODY < 12))


def test_a_bright_body_stays_whole_and_the_molecules_are_still_sharpened():
    image = cell(30000)
    made = deconvolve(image, ROUND, details=True)
    assert peaks_near_the_body(made.image) == 1
    assert made.image[FROM_BODY > 20].max() - 200 > 2 * (image[FROM_BODY > 20].max() - 200)
    assert "outshine" in " ".join(made.notes)


@pytest.mark.parametrize("fault", [0, 0.12])
def test_craters_in_a_stack_are_warned_of(fault):
    def bodies_in_cytoplasm(shape, seed):
        scene = np.ones(shape)
        scene[len(scene) // 2, 85, 95] = 30000
        return ndimage.gaussian_filter(scene, 0.8) * (np.arange(shape[2]) > 62)

    shape, faults = (20, 80, 80), {"ripple": fault}
    case = microscopes.stack(CAMERA, bodies_in_cytoplasm, peak=8000, shape=shape, wavefront=faults)
    perfect = microscopes.stack(CAMERA, bodies_in_cytoplasm, shape=shape).psf
    warnings = deconvolve(case.image, perfect, spacing=CAMERA["spacing"], details=True).warnings
    assert ("craters" in " ".join(warnings)) == bool(fault), warnings


def test_an_even_specimen_is_trusted_everywhere():
    assert "outshine" not in " ".join(deconvolve(cell(0), ROUND, details=True).notes)


def test_it_stays_whole_in_every_frame():
    restored, _ = deconvolve_stack(np.stack([cell(30000, seed) for seed in range(3)]), axes="TYX", psf=ROUND)
    assert [peaks_near_the_body(frame) for frame in np.asarray(restored)] == [1, 1, 1]
