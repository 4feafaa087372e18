"""Plots, words and tabs that look into a run."""

from ._compare import CompareView
from ._drift import DriftView, draw_drift, has_frames
from ._hand import HandView
from ._landscape import LandscapeView
from ._live_plots import LivePlots
from ._psf import PsfView, draw_profiles, draw_sections
from ._spectrum import SpectrumView, draw_spectrum
from ._summary import caption, figure, parameters_of, summary

__all__ = [
    "CompareView",
    "DriftView",
    "HandView",
    "LandscapeView",
    "LivePlots",
    "PsfView",
    "SpectrumView",
    "caption",
    "draw_drift",
    "draw_profiles",
    "draw_sections",
    "draw_spectrum",
    "figure",
    "has_frames",
    "parameters_of",
    "summary",
]
