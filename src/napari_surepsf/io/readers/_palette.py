"""Pixels that are indices into a table of colours."""

import numpy as np

from ..._arrays import Array

_SMOOTH_STEP = 0.04


def lookup_table(colours: Array) -> Array | None:
    """What each index stands for (grey or RGB), or None if the indices are the intensities themselves.

    Microscopes store intensities with a smooth ramp of colours for display. A picture that was reduced
    to a palette has its colours in no order, and its indices mean nothing.
    """
    steps = np.abs(np.diff(colours.astype(float), axis=0)).max(axis=1)
    steps = np.trim_zeros(steps, "b")  # unused entries
    if not len(steps) or steps.mean() <= _SMOOTH_STEP * colours.max():
        return None
    return colours[:, 0] if (colours == colours[:, :1]).all() else colours
