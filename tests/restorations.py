"""Restoring a simulated stack with its true PSF, and judging the result."""

import numpy as np
from scipy import ndimage

import microscopes
from napari_surepsf import deconvolve

WIDEFIELD = microscopes.OIL | microscopes.WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}
CONFOCAL = microscopes.OIL | microscopes.CONFOCAL | {"spacing": (0.2, 0.07, 0.07)}


def likeness(image, sharp):
    """In dB, whatever the scale and the offset, at the resolution that the voxels can hold."""
    image, sharp = (ndimage.gaussian_filter(each.astype(float), 0.8) for each in (image, sharp))
    return -10 * np.log10(1 - np.corrcoef(image.ravel(), sharp.ravel())[0, 1] ** 2)


def restore(case, box=..., image=None, **options):
    image = case.image if image is None else image
    return deconvolve(image[box], case.psf, spacing=case.stated["spacing"], **options)
