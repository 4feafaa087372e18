"""Slides of beads with known places, widths, shifts and aberration."""

import numpy as np
from scipy import ndimage

import microscopes
import scenes

OPTICS = microscopes.WATER | microscopes.WIDEFIELD | {"spacing": (0.25, 0.09, 0.09)}


def grid(count, side, depth=0.0, seed=0):
    """Rows (z, y, x) of `count` × `count` beads, off the pixels' centres."""
    along = (np.arange(count) + 0.5) * side / count
    places = np.array([(depth, y, x) for y in along for x in along])
    return places + np.random.default_rng(seed).uniform(-1, 1, places.shape) * (0.5 * bool(depth), 3, 3)


def gaussians(shape, places, fwhm, heights=1.0):
    """`fwhm` is (z, y, x) in pixels, for all beads or for each."""
    light = np.zeros(shape)
    for place, widths, height in zip(
        places, np.broadcast_to(fwhm, np.shape(places)), np.broadcast_to(heights, len(places)), strict=True
    ):
        z, y, x = (
            0.5 ** (2 * (np.arange(n) - at) / w) ** 2 for n, at, w in zip(shape, place, widths, strict=True)
        )
        light += height * z[:, None, None] * y[:, None] * x
    return light


def diffracted(shape, places, stated=OPTICS, **optics):
    """The light, with peaks near 1, and the true FWHM in µm. The whole stated aperture is in use."""
    fine, half = microscopes.FINE, 24
    heights = stated["spacing"][0] / fine * np.arange(-fine * (shape[0] // 2), fine * (shape[0] // 2) + 1)
    psf = microscopes.fine_psf(stated, heights, half, filling=1.0, **optics)
    psf = ndimage.uniform_filter(psf, (1, fine, fine))
    light = np.zeros(shape)
    for place in places:
        box = [
            np.arange(max(int(at) - half, 0), min(int(at) + half, n))
            for at, n in zip(place, shape, strict=True)
        ]
        at = [
            (own - centre) * fine + side // 2 for own, centre, side in zip(box, place, psf.shape, strict=True)
        ]
        light[np.ix_(*box)] += ndimage.map_coordinates(psf, np.meshgrid(*at, indexing="ij"), order=1)
    return light / psf.max(), scenes.full_widths(psf) / fine * stated["spacing"]


def recorded(light, peak=2000, seed=0):
    """By a camera with an offset of 100, and read noise."""
    rng = np.random.default_rng(seed)
    return (rng.poisson(peak * light + 5) + rng.normal(100, 2, light.shape)).round().astype(np.uint16)
