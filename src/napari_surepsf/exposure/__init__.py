"""What an image shows before any PSF is known: its flaws, noise, spectrum, spots and busiest parts."""

from ._beads import CLUMP, MOST_SPOTS, SATURATED, WIDEST_RINGS, Bead, measure_beads
from ._detector import Detector, NoiseCorrelation, find_fixed_pattern, measure_detector
from ._exposure import FEWEST_PLANES, Exposure, checked_mask, pool, prepare
from ._noise import Noise
from ._parts import busiest_boxes, busyness
from ._planes import find_flicker, sheared_kernel
from ._scan_offset import find_scan_offset, without_scan_offset
from ._screening import Screening, as_float, fill_gaps, find_saturated, screen
from ._sectors import Sectors, SignalBand, find_band, reduce_to_sectors
from ._shift import Shift, fit_displacement, match_beads
from ._spectrum import Spectrum
from ._spots import Spots, find_beads, find_spots
from ._transmitted import looks_transmitted
from ._whittle import (
    MOST_STEPS,
    SETTLED,
    Expectation,
    NoiseModel,
    PowerLaw,
    SpectrumModel,
    correlated_noise,
    fit_power_law,
    floor_falls,
    white_noise,
)
