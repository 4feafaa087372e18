"""How true sums, peaks, counts, sizes and Pearson's coefficient are, in the raw image and in its result.

python benchmarks/measuring.py
"""

import numpy as np
from scipy import ndimage

from common import microscopes, table
from napari_surepsf import deconvolve, estimate_psf

SHAPE = (24, 128, 160)
MIDDLE = SHAPE[0] // 2
PIXEL, STEP = 0.08, 0.2
SINGLES = np.mgrid[14:120:20, 14:80:20].reshape(2, -1).T
PAIRS = np.mgrid[14:120:20, 96:97].reshape(2, -1).T  # and a second spot so many pixels below each
APART = 4
BALLS = {(22, 132): 0.6, (60, 132): 0.9, (102, 132): 1.2}  # diameters in µm
LIGHT = np.random.default_rng(0).permutation(np.geomspace(300, 4800, len(SINGLES)))
KINDS = {
    "widefield": (microscopes.WIDEFIELD, 3000),
    "confocal": (microscopes.CONFOCAL, 400),
}


def cell(second=False):
    """Cytoplasm of brightness 1. The second channel has half of the first one's single spots, and others."""
    scene, (z, y, x) = np.ones(SHAPE), np.ogrid[*map(slice, SHAPE)]
    scene[MIDDLE, *(SINGLES + second * 9 * (np.arange(len(SINGLES)) % 2)[:, None]).T] += LIGHT
    for down in (0, APART) * (not second):
        scene[MIDDLE, *(PAIRS + np.array([down, 0])).T] += 1500
    for (row, column), diameter in BALLS.items() if not second else ():
        distance = np.hypot(STEP * (z - MIDDLE), PIXEL * np.hypot(y - row, x - column))
        scene[distance < diameter / 2] = 30
    return lambda shape, seed: np.pad(
        scene, [((n - m) // 2,) * 2 for n, m in zip(shape, SHAPE, strict=True)], "edge"
    )


def dim_over_bright(amounts):
    """The dimmest quarter of the spots over the brightest, as a share of what that truly is."""
    shares, quarter = (amounts / LIGHT)[np.argsort(LIGHT)], len(LIGHT) // 4
    return shares[:quarter].mean() / shares[-quarter:].mean()


def figures(first, second):
    first = np.asarray(first, float)
    boxes = np.array([first[MIDDLE - 3 : MIDDLE + 4, y - 7 : y + 8, x - 7 : x + 8] for y, x in SINGLES])
    rims = np.concatenate([boxes[:, :, (0, -1)], boxes[..., (0, -1)].swapaxes(2, 3)], axis=2)
    boxes = boxes - np.median(rims, axis=(2, 3), keepdims=True)
    smooth = ndimage.gaussian_filter(first, (0.5, 0.6, 0.6))
    detail = (smooth - ndimage.median_filter(smooth, (1, 15, 15)))[..., :112]
    least = np.sort(detail[MIDDLE, *SINGLES.T])[: len(LIGHT) // 4].mean() / 2
    count = np.sum((detail == ndimage.maximum_filter(detail, 3)) & (detail > least))
    sizes = []
    for (y, x), diameter in BALLS.items():
        box = smooth[MIDDLE, y - 17 : y + 18, x - 17 : x + 18]
        area = np.sum(box > (np.median(box[15:20, 15:20]) + np.median(box[(0, -1), :])) / 2)
        sizes.append(2 * PIXEL * (area / np.pi) ** 0.5 / diameter)
    spots = np.s_[MIDDLE - 6 : MIDDLE + 7, :, :88]
    return (
        f"{dim_over_bright(boxes[:, :, 3:-3, 3:-3].sum(axis=(1, 2, 3))):.2f}",
        f"{dim_over_bright(boxes.max(axis=(1, 2, 3))):.2f}",
        count,
        " / ".join(f"{each:.2f}" for each in sizes),
        f"{np.corrcoef(first[spots].ravel(), second[spots].ravel())[0, 1]:.2f}",
    )


def rows():
    for name, (kind, photons) in KINDS.items():
        stated = microscopes.OIL | kind | {"spacing": (STEP, PIXEL, PIXEL)}
        cases = [microscopes.stack(stated, cell(at), peak=photons, seed=at, shape=SHAPE) for at in (0, 1)]
        if name == "widefield":
            yield "the truth", *figures(*(case.sharp for case in cases))
        yield f"{name}, raw", *figures(*(case.image for case in cases))
        results = [deconvolve(case.image, estimate_psf(case.image, model="auto", **stated)) for case in cases]
        yield f"{name}, result", *figures(*results)


if __name__ == "__main__":
    table(("image", "sums", "peaks", "spots counted", "diameters", "Pearson"), rows())
