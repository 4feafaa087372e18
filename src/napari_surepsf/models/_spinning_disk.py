"""A confocal with many pinholes, so that light from far out of focus leaks through the neighbours."""

import numpy as np
from scipy import special

from .._arrays import Array
from ._confocal import Confocal
from ._model import Acquisition
from ._pupil import Rings, intensity
from ._round import Focus
from ._whole_pupil import Light, WholePupil

_PITCH = 5.0  # pinhole diameters between neighbours: 250 µm and 50 µm on the common disks
_OPEN_SHARE = np.pi / (2 * 3**0.5 * _PITCH**2)  # of a hexagonal lattice's area


class SpinningDisk(Confocal):
    name = "spinning-disk"
    summary = "A confocal focus, with the haze that leaks through the disk's other pinholes."
    usual_pinhole = 1.5

    def __init__(self, acquisition: Acquisition) -> None:
        super().__init__(acquisition)
        self.rings = Rings(36, self.rings.band)

    def pattern(self, focus: Focus, defocus: Array) -> Array:
        excitation, emission = self.beams(focus, defocus)
        leaked = self._leak(emission, focus.own[0])[:, None] * emission
        pattern: Array = excitation * self.through(emission, focus.own[0]) + leaked
        return pattern

    def whole_pattern(self, focus: Focus, pupil: WholePupil) -> Light:
        emission = pupil.intensity()
        # The leak comes from far out of focus, where the round pattern tells its share well enough.
        leak = self._leak(intensity(focus.pupil, self.rings, pupil.grid.defocus), focus.own[0])
        passed = pupil.intensity(self._colour) * pupil.through(emission, focus.own[0])
        return passed + emission * leak[:, None, None]

    def _leak(self, emission: Array, radius: float) -> Array:
        """Per plane. Beyond one pinhole's own cell of the lattice, the others count as evenly spread."""
        cell = radius / _OPEN_SHARE**0.5
        within = emission @ (self.rings.areas * special.expit(4 * (cell - self.rings.radii)))
        leak: Array = _OPEN_SHARE * np.clip(1 - within, 0, 1)
        return leak
