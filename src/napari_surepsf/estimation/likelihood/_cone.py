"""Whether a stack shows a widefield microscope's missing cone, without a model of it."""

import numpy as np

from ..._arrays import Array
from ...spectrum import Cells, find_band

_COARSE, _FINE = 0.12, (0.22, 0.45)  # lateral frequencies, as shares of the band's edge
_CONE_CONTRAST = 2.5  # a specimen's own spectrum does not rise this much from coarse structure to fine


def has_missing_cone(cells: Cells) -> bool:
    """Whether fine lateral detail has more power than coarse structure at some axial frequency.

    Without optical sectioning, fine detail goes out of focus from plane to plane, but coarse structure does
    not. So the spectrum is empty in a cone around the axial frequency axis.
    """
    axial, *lateral = cells.frequencies
    noise = cells.noise_shapes.sum(axis=0)
    radius = np.hypot(*lateral) / find_band(cells, noise).edge
    radius /= max(1.25 * radius.min() / _COARSE, 1)  # a small field has nothing so coarse
    _, level = np.unique(axial.round(6), return_inverse=True)

    def per_level(values: Array, ring: Array) -> Array:
        return np.bincount(level, values * cells.count * ring) / (
            np.bincount(level, cells.count * ring) + 1e-9
        )

    coarse, fine = radius < _COARSE, (radius > _FINE[0]) & (radius < _FINE[1])
    inner, outer = per_level(cells.power, coarse), per_level(cells.power, fine)
    return bool(np.any((inner > 0) & (outer > _CONE_CONTRAST * inner) & (outer > 2 * per_level(noise, fine))))
