"""Plots, words, tabs and windows that look into a run."""

from ._before_after import BeforeAfter
from ._compare import CompareView
from ._drift import DriftView, draw_drift, has_frames
from ._figure import Figure, coloured
from ._hand import HandView
from ._landscape import LandscapeView
from ._psf import PsfView, draw_profiles, draw_sections, fitted_psf, given_psf
from ._result import ResultView
from ._sections import Limits, Pair, limits_of, middle, ramps, read_pair
from ._spectrum import SpectrumView, draw_spectrum
from ._summary import (
    brief_verdict,
    by_axis,
    caption,
    details,
    figure,
    instrument,
    leading,
    limits_for,
    measuring_advice,
    shortened,
    sure_figure,
    verdict,
    warnings_of,
    ways_of_restoring,
    widths_table,
)
from ._wavefront import WavefrontView, draw_wavefront
