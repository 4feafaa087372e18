"""A scanner that records in both directions, and whose odd lines lie beside its even ones."""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from ._gaps import find_frame
from ._screening import fill_gaps

_BANDS, _BAND_ROWS = 16, 10  # each band of rows gives a measurement of its own
_FEWEST_BANDS = 4
_WIDEST = 1024  # pixels of each row
_HIGHEST = 0.25  # cycles per pixel. Beyond it is mostly noise, or a colour camera's mosaic
_COHERENCE = 10  # between neighbouring lines, in multiples of what noise gives
_MOST_OFFSET, _FINENESS = 16, 8  # pixels; steps per pixel in the search
_LEAST_OFFSET = 0.2  # pixels. Less widens no PSF by 2%
_SIGNIFICANCE = 6  # standard errors
_WHOLE = 0.1  # pixels from a whole number, within which nothing needs to be interpolated


def find_scan_offset(grey: Array) -> float:
    """By how many pixels the odd lines of a plane or volume lie to the right of the even ones; mostly 0."""
    bands = _bands(grey)
    if len(bands) < _FEWEST_BANDS:
        return 0.0
    width = bands.shape[-1]
    frequency = fft.rfftfreq(width)[: int(_HIGHEST * width)]
    bands -= bands.mean(axis=-1, keepdims=True)
    bands /= np.abs(bands).max() or 1  # so that no square leaves the range of float32
    spectra = fft.rfft(bands * np.hanning(width).astype(np.float32) ** 0.5)[..., : len(frequency)]
    spectra /= np.sqrt(np.mean(abs(spectra) ** 2, axis=(1, 2), keepdims=True)) + 1e-30
    # Against the mean of both neighbours, a line shows its own shift and not the slant of the specimen.
    own, beside = spectra[:, 1:-1], (spectra[:, :-2] + spectra[:, 2:]) / 2
    products = own * beside.conj()
    cross = products[:, ::2].sum(axis=1) + products[:, 1::2].sum(axis=1).conj()
    # The weights that maximise the likelihood of a delay (Knapp and Carter, IEEE TASSP 24, 320, 1976).
    total = abs(cross.sum(axis=0))
    powers = np.sum(abs(own) ** 2, axis=(0, 1)) * np.sum(abs(beside) ** 2, axis=(0, 1))
    coherent = total**2 > _COHERENCE * powers / (own.shape[0] * own.shape[1])
    coherent = ndimage.binary_opening(coherent, np.ones(3))  # a lone frequency is chance, or interference
    if not coherent.any():
        return 0.0
    cross *= coherent * total / np.maximum(powers - total**2, 0.02 * powers + 1e-30)
    reach = _FINENESS * _MOST_OFFSET
    steps = np.arange(-reach, reach + 1)
    offset = steps[np.argmax(fft.irfft(cross.sum(axis=0), _FINENESS * width)[steps])] / _FINENESS
    angular = 2 * np.pi * frequency
    turned = cross * np.exp(1j * angular * offset)
    slopes, curvature = turned.imag @ angular, np.sum(turned.real @ angular**2)
    if curvature <= 0:
        return 0.0
    offset -= slopes.sum() / curvature
    error = slopes.std(ddof=1) * len(slopes) ** 0.5 / curvature
    if abs(offset) < max(_LEAST_OFFSET, _SIGNIFICANCE * error):
        return 0.0
    return float(round(offset) if abs(offset - round(offset)) < _WHOLE else round(offset, 2))


def _bands(grey: Array) -> Array:
    """(bands, rows, columns), each from an even row on: those with most contrast among an even sample."""
    planes = grey.reshape(-1, *grey.shape[-2:])
    count, left = planes.shape[1] // _BAND_ROWS, max(0, planes.shape[2] - _WIDEST) // 2
    if not count or planes.shape[2] < 2 * _MOST_OFFSET:
        return np.empty((0, 0, 0))
    total = len(planes) * count
    plane, band = np.divmod(np.linspace(0, total - 1, min(total, 4 * _BANDS)).astype(int), count)
    middle = np.nan_to_num(
        planes[plane, band * _BAND_ROWS + _BAND_ROWS // 2, left : left + _WIDEST], posinf=0, neginf=0
    )
    best = np.argsort(-middle.std(axis=1, dtype=float))[:_BANDS]
    rows = band[best, None] * _BAND_ROWS + np.arange(_BAND_ROWS)
    bands = planes[plane[best, None], rows, left : left + _WIDEST].astype(np.float32)
    known = np.isfinite(bands)
    level = np.where(known, bands, 0).sum(axis=(1, 2)) / np.maximum(known.sum(axis=(1, 2)), 1)
    bands = np.where(known, bands, level[:, None, None].astype(np.float32))
    return bands[np.ptp(bands, axis=(1, 2)) > 0]


def without_scan_offset(grey: Array, offset: float, first_row: int = 0) -> Array:
    """A copy with odd and even lines moved towards each other. What is not data stays where it is."""
    valid = np.isfinite(grey) & ~find_frame(grey)
    if not valid.any():
        return grey.astype(np.result_type(grey.dtype, np.float32))
    moved = fill_gaps(grey, valid)
    # Whole pixels keep counted photons as they are, at the price of moving the picture by half of one.
    even = offset // 2 if offset == round(offset) else offset / 2
    for parity, shift in enumerate((even, even - offset)):
        lines = moved[..., (parity + first_row) % 2 :: 2, :]
        lines[...] = _shifted(lines, shift)
    moved[~valid] = grey[~valid]
    return moved


def _shifted(lines: Array, shift: float) -> Array:
    """To the right, mirrored at the ends. A phase ramp, unlike an interpolation, leaves white noise white."""
    width = lines.shape[-1]
    mirrored = np.concatenate([lines, lines[..., ::-1]], axis=-1)
    if shift == round(shift):
        return np.roll(mirrored, round(shift), axis=-1)[..., :width]
    spectrum = fft.rfft(mirrored)
    spectrum *= np.exp(-2j * np.pi * shift * fft.rfftfreq(2 * width))
    return fft.irfft(spectrum)[..., :width]
