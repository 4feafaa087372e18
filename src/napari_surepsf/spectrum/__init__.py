"""What an image shows of its signal and noise: valid pixels, taper, periodogram, detector."""

from ._blocks import busiest_box
from ._cells import Cells, reduce_to_cells
from ._correlation import NoiseCorrelation, find_noise_correlation
from ._detector import Detector, measure_detector
from ._fixed_pattern import find_fixed_pattern
from ._flicker import find_flicker
from ._folding import Folding, make_folding
from ._gaps import find_frame
from ._measurement import Measurement, checked_mask, measure, pool
from ._noise import Noise, find_noise
from ._pixels import fill_gaps, find_hot_pixels, find_saturated
from ._power_law import PowerLaw, fit_power_law
from ._rough import Band, find_band
from ._scan_offset import find_scan_offset, without_scan_offset
from ._shear import sheared_kernel
from ._transmitted import looks_transmitted
from ._whittle import SETTLED, Expectation, fisher_scoring
from ._window import taper

__all__ = [
    "SETTLED",
    "Band",
    "Cells",
    "Detector",
    "Expectation",
    "Folding",
    "Measurement",
    "Noise",
    "NoiseCorrelation",
    "PowerLaw",
    "busiest_box",
    "checked_mask",
    "fill_gaps",
    "find_band",
    "find_fixed_pattern",
    "find_flicker",
    "find_frame",
    "find_hot_pixels",
    "find_noise",
    "find_noise_correlation",
    "find_saturated",
    "find_scan_offset",
    "fisher_scoring",
    "fit_power_law",
    "looks_transmitted",
    "make_folding",
    "measure",
    "measure_detector",
    "pool",
    "reduce_to_cells",
    "sheared_kernel",
    "taper",
    "without_scan_offset",
]
