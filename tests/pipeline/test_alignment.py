"""Channels that are moved onto the first, by beads whose displacement is known."""

import numpy as np
import pytest
from scipy import ndimage

from napari_surepsf import InputError, deconvolve_stack

SHAPE = np.array([14, 120, 132])
MATRIX, SHIFT = np.array([[1, 0.003, 0], [0, 1.02, -0.008], [0, 0.008, 1.02]]), np.array([0.8, -1.3, 0.6])
POINT = ndimage.gaussian_filter(np.pad([[[1.0]]], 4), 1)


def places(step, seed):
    rng, grid = np.random.default_rng(seed), np.mgrid[16:108:step, 16:120:step].reshape(2, -1).T
    return np.c_[rng.uniform(6, 7, len(grid)), grid + rng.uniform(-2, 2, grid.shape)]


def two_colours(at, matrix=MATRIX, wobble=0):
    """Both channels hold as much light."""
    rng, middle, (z, y, x) = np.random.default_rng(0), (SHAPE - 1) / 2, np.ogrid[*map(slice, SHAPE)]
    moved = (at - middle) @ matrix.T + middle + SHIFT + rng.normal(0, wobble, at.shape) * (0, 1, 1)
    pages = [
        sum(np.exp(-((z - a) ** 2 + (y - b) ** 2 + (x - c) ** 2) / 3.4) for a, b, c in own)
        for own in (at, moved)
    ]
    return rng.poisson(3000 * np.array(pages) + 5) + 100.0


def spots_in(channel, at):
    """Each one's centre and its light."""
    boxes = [channel[:, y - 6 : y + 7, x - 6 : x + 7] - 105 for _, y, x in np.rint(at).astype(int)]
    return np.array([ndimage.center_of_mass(box) for box in boxes]), np.sum(boxes, axis=(1, 2, 3))


@pytest.fixture(scope="module")
def beads():
    return two_colours(places(22, 0))


def restored(image, **options):
    result, fits = deconvolve_stack(image, **{"axes": "CZYX", "psf": POINT, "method": "wiener"} | options)
    return np.asarray(result), fits


def test_spots_coincide_and_keep_their_light(beads):
    image = two_colours(at := places(19, 1))
    (plain, _), (moved, fits) = restored(image), restored(image, align=beads)
    (first, _), (second, light) = (spots_in(channel, at) for channel in moved)
    assert np.sqrt(np.mean((second - first) ** 2)) < 0.07
    assert light.sum() == pytest.approx(spots_in(plain[1], at)[1].sum(), rel=0.01)
    np.testing.assert_array_equal(moved[0], plain[0])
    assert "magnification of +2.0" in " ".join(fits.notes)
    assert "Left over" in " ".join(fits.notes)


def test_a_result_on_disk_another_order_of_axes_and_one_channel_get_the_same(beads, monkeypatch):
    image = two_colours(places(19, 1))
    whole = restored(image, align=beads)[0]
    np.testing.assert_array_equal(restored(image, align=beads, select={"C": 1})[0][0], whole[1])
    monkeypatch.setattr("napari_surepsf.pipeline._results._IN_MEMORY_BYTES", 0)
    monkeypatch.setattr("napari_surepsf.pipeline._results._STORED_SIDE", 70)
    turned = restored(image.transpose(1, 0, 2, 3), axes="ZCYX", align=beads)[0]
    np.testing.assert_allclose(turned.transpose(1, 0, 2, 3), whole, atol=0.05)


def test_planes_on_finer_pixels_are_aligned_too(beads):
    image = two_colours(at := places(19, 1)).sum(axis=1) - 13 * 105
    finer = restored(image, axes="CYX", psf=POINT[4], align=beads.sum(axis=1), upsample=2)[0]
    first, second = (spots_in(each.reshape(1, 120, 2, 132, 2).mean(axis=(2, 4)), at)[0] for each in finer)
    assert abs(second - first).max() < 0.15


def test_what_no_alignment_can_mend_is_warned_of(beads):
    warnings = restored(beads, align=two_colours(places(22, 0), wobble=1.2))[1].warnings
    assert "Do not measure colocalisation" in " ".join(warnings)
    assert "another size" in " ".join(restored(beads[..., :100], align=beads)[1].warnings)


def test_beads_that_cannot_serve_are_refused(beads):
    blank = np.random.default_rng(0).poisson(105, beads.shape[1:])
    for wrong, cause in (
        (beads[:1], "without channels"),
        ([beads[0], blank], "same beads"),
        (beads[[0, 1, 1]], "3 ch"),
    ):
        with pytest.raises(InputError, match=cause):
            restored(beads, align=wrong)
