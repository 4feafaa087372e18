"""What an image shows before any PSF is known: its flaws, noise, spectrum, spots and busiest parts."""

from ._detector import NoiseCorrelation, busiest_box, find_fixed_pattern, find_noise_correlation
from ._exposure import Exposure, checked_mask, pool, prepare
from ._noise import Noise, find_noise
from ._planes import find_flicker, sheared_kernel
from ._scan_offset import find_scan_offset, without_scan_offset
from ._screening import Screened, Sensor, find_saturated, screen
from ._sectors import Sectors, SignalBand, find_band, reduce_to_sectors
from ._spectrum import taper
from ._transmitted import looks_transmitted
from ._whittle import (
    SETTLED,
    Expectation,
    NoiseModel,
    PowerLaw,
    correlated_noise,
    fisher_scoring,
    fit_power_law,
    floor_falls,
    white_noise,
)
