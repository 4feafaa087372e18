"""The blur that is left in a result, measured from two half exposures.

The result of one half and the other half itself share the specimen and nothing else. So their cross
spectrum, over that of the two halves, is what the restoration does to real detail at each frequency,
however far from linear it is. Times the PSF's transfer function, that is the transfer function from
specimen to result. It counts only where the halves themselves agree, so nothing is claimed beyond what the
data hold. The same limit applies before, which makes a noisy image's resolution coarser than its PSF.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, taper
from ..optics import axis_widths
from ._periodic import transfer_function

_AGREEMENT = 1 / 7  # the usual threshold of Fourier ring correlation (Nieuwenhuizen et al. 2013)
_AVERAGED = 1000  # Fourier coefficients, so that chance stays well below it
_PLAINLY_PASSED = 0.25  # the share of the transfer function's sum over which the halves must agree


def measure_resolution(
    halves: Sequence[Array], scenes: Sequence[Array], kernel: Array
) -> tuple[Array, Array] | None:
    """The FWHM in pixels per axis, before and after. None if the halves share too little."""
    shape = halves[0].shape
    window = np.ones((), np.float32)
    for side in shape:
        window = np.multiply.outer(window, taper(side).astype(np.float32))
    first, second, *results = (fft.fftn((each - each.mean()) * window) for each in (*halves, *scenes))
    size = np.minimum(round(_AVERAGED ** (1 / len(shape))), np.array(shape) // 4) | 1
    lateral = np.hypot(fft.fftfreq(shape[-2])[:, None], fft.fftfreq(shape[-1])).astype(np.float32)

    def mean_nearby(product: Array) -> Array:
        # Weighted, or the coarsest structures would decide for all their neighbours.
        return ndimage.uniform_filter(product.real * lateral**2, size, mode="wrap")

    transfer = fft.fftn(fft.irfftn(transfer_function(kernel, shape), shape))
    shared = mean_nearby(first * second.conj())
    agreed = shared > _AGREEMENT * mean_nearby(abs(first) ** 2 + abs(second) ** 2) / 2
    if np.sum(abs(transfer), where=agreed) <= _PLAINLY_PASSED * abs(transfer).sum():
        return None
    passed = mean_nearby((results[0] * second.conj() + results[1] * first.conj()) * transfer) / 2
    overall = np.divide(passed, shared, out=np.zeros(shape), where=agreed).clip(0)
    return _widths(abs(transfer) * agreed), _widths(overall)


def _widths(transfer: Array) -> Array:
    psf = fft.fftshift(fft.ifftn(transfer).real)
    return axis_widths(psf[tuple(slice(1 - side % 2, None) for side in psf.shape)])
