import numpy as np

from napari_surepsf.exposure._exposure import pool, prepare


def test_the_next_busiest_patches_are_kept_on_the_busiest_one_s_scale():
    rng = np.random.default_rng(0)
    images = [gain * rng.normal(size=(64, 64)) for gain in (1, 16, 4, 2, 8)]
    pooled = pool(map(prepare, images))
    for patch, image in zip((pooled.patch, *pooled.other_patches), (1, 4, 2, 3), strict=True):
        np.testing.assert_allclose(patch * pooled.span, images[image] - images[image].min(), atol=1e-4)
