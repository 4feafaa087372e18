"""Plots, words, tabs and windows that look into a run."""

from ._before_after import BeforeAfter
from ._compare import CompareView
from ._drift import DriftView, draw_drift, has_frames
from ._figure import Figure, coloured
from ._hand import HandView
from ._landscape import LandscapeView
from ._live_plots import LivePlots
from ._psf import PsfView, draw_profiles, draw_sections
from ._result import ResultView
from ._sections import Limits, Pair, limits_of, middle, ramps, read_pair
from ._spectrum import SpectrumView, draw_spectrum
from ._summary import (
    by_axis,
    caption,
    details,
    figure,
    instrument,
    verdict,
    warnings_of,
    ways_of_restoring,
    widths_table,
)
from ._wavefront import WavefrontView, draw_pupil, draw_terms

__all__ = [
    "BeforeAfter",
    "CompareView",
    "DriftView",
    "Figure",
    "HandView",
    "LandscapeView",
    "Limits",
    "LivePlots",
    "Pair",
    "PsfView",
    "ResultView",
    "SpectrumView",
    "WavefrontView",
    "by_axis",
    "caption",
    "coloured",
    "details",
    "draw_drift",
    "draw_profiles",
    "draw_pupil",
    "draw_sections",
    "draw_spectrum",
    "draw_terms",
    "figure",
    "has_frames",
    "instrument",
    "limits_of",
    "middle",
    "ramps",
    "read_pair",
    "verdict",
    "warnings_of",
    "ways_of_restoring",
    "widths_table",
]
