import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import estimate_psf


def seems_processed(image):
    return "deconvolved or denoised" in " ".join(estimate_psf(image).warnings)


@pytest.mark.parametrize("seed", range(3))
def test_bright_crowded_spots_are_raw_although_no_part_of_them_is_flat(seed):
    light = ndimage.gaussian_filter(scenes.points((200, 200), 1500, seed), 1.8)
    assert not seems_processed(scenes.photon_noise(light, 20000, seed))


def test_a_dark_part_beside_bright_spots_is_raw_since_its_noise_is_white():
    light = ndimage.gaussian_filter(scenes.points((200, 200), 1500) * (np.arange(200) > 60), 1.8)
    assert not seems_processed(scenes.photon_noise(light, 20000))


def test_a_smooth_ground_beside_sharp_structures_is_processed():
    ground = ndimage.gaussian_filter(np.random.default_rng(0).normal(100, 30, (200, 200)), 2)
    assert seems_processed(ground + 300 * scenes.filaments(ground.shape, 8))
