import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import InputError, deconvolve


@pytest.fixture(scope="module")
def thick():
    """Filaments in focus, under three times as much light from others that are not."""
    sharp, kernel = scenes.filaments((160, 160), 8), scenes.gaussian_kernel(1.2, 1.2)
    others = [
        ndimage.gaussian_filter(scenes.filaments((160, 160), 8, sigma), sigma) for sigma in (4, 6, 9, 12)
    ]
    return scenes.photon_noise(scenes.blur_periodic(sharp, kernel) + 2 * sum(others), 3000), kernel, sharp


def test_removing_haze_leaves_what_is_in_focus_and_says_so(thick):
    image, kernel, sharp = thick
    kept, removed = (deconvolve(image, kernel, haze=haze, details=True) for haze in (0, "auto"))
    before, after = (
        1 - np.corrcoef(each.image.ravel(), sharp.ravel())[0, 1] ** 2 for each in (kept, removed)
    )
    assert after < 0.75 * before
    assert not kept.notes
    assert "Intensities" in removed.notes[0]


def test_a_larger_share_takes_more_light_but_never_more_than_there_is(thick):
    image, kernel, _ = thick
    none, half, full = (deconvolve(image, kernel, haze=share) - 100 for share in (0, 0.5, 1))
    assert half.mean() == pytest.approx(none.mean() / 2, rel=0.1)
    assert full.mean() < 0.6 * half.mean()
    assert full.min() > -100 * 0.5


def test_a_volume_with_a_3d_psf_has_no_haze_to_remove(volume):
    with pytest.raises(InputError, match="Haze is removed from planes"):
        deconvolve(volume.image, volume.kernel, haze="auto")
