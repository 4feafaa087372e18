"""What only a stack shows of its noise: correlated neighbours, and the camera's fixed pattern."""

import numpy as np
import pytest
from scipy import ndimage

from napari_surepsf.exposure._detector import find_fixed_pattern, find_noise_correlation, measure_detector

RNG = np.random.default_rng(0)
SPECIMEN = 3000 * ndimage.gaussian_filter((RNG.random((24, 96, 96)) < 0.002).astype(float), 1.5)


@pytest.mark.parametrize("sigmas", [(0, 0), (0, 0.55), (0.55, 0.55)])
def test_the_whole_variance_of_correlated_noise_is_found(sigmas):
    noise = ndimage.gaussian_filter(RNG.normal(size=SPECIMEN.shape), (0, *sigmas))
    stack = SPECIMEN + 4 * noise / noise.std()
    found = find_noise_correlation(stack, np.isfinite(stack))
    assert measure_detector(stack).sigma * found.hidden**0.5 == pytest.approx(4, rel=0.1)
    assert (found.down > 0.2, found.across > 0.2) == (sigmas[0] > 0, sigmas[1] > 0)


def test_a_fixed_pattern_is_found_and_the_specimen_is_not():
    stack, pattern = RNG.normal(SPECIMEN, 4), RNG.normal(0, 2, SPECIMEN.shape[1:])
    assert find_fixed_pattern(stack) is None
    assert np.std(find_fixed_pattern(stack + pattern) - pattern) < 0.6 * pattern.std()


def test_a_bright_crowded_specimen_is_not_taken_for_correlated_noise():
    spots = 1e5 * (RNG.random((20, 96, 96)) < 0.002)
    stack = RNG.poisson(ndimage.gaussian_filter(spots, (1.6, 1.4, 1.4)) + 20).astype(float)
    assert find_noise_correlation(stack, np.isfinite(stack)).hidden < 1.3
