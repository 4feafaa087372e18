"""A microscope's pattern from its whole pupil, as an image's frequencies and pixels see it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._arrays import Array
from ._kernels import profile_fwhm
from ._whole_pupil import Light, WholePupil


@dataclass(frozen=True)
class WholeFocus:
    """Near the focus: the pattern is faded out towards the edges of the pupil's grid."""

    pupil: WholePupil
    pattern: Callable[[WholePupil], Light]
    voxel: tuple[float, float, float]  # in the pupil's units
    blur: tuple[float, float, float]  # a Gaussian's standard deviations, in the same

    def light(self, path: Array) -> Light:
        """With this path, in waves, added to the round pupil's."""
        return self.pattern(self.pupil.with_added(path))

    def to_frequencies(self, axis: int, frequencies: Array) -> Array:
        """The matrix that takes the pattern along one axis to its transform at these cycles per voxel."""
        grid, own = self.pupil.grid, frequencies / self.voxel[axis]
        places = grid.axes[axis]
        if len(places) == 1:
            return np.ones((len(own), 1), np.complex64)
        # A pixel has a width, but a plane has no thickness.
        passed = np.exp(-2 * (np.pi * self.blur[axis] * own) ** 2) * np.sinc(frequencies * (axis > 0))
        passed *= abs(own) * (places[1] - places[0]) <= 0.5
        matrix = passed[:, None] * np.exp(-2j * np.pi * np.outer(own, places)) * grid.fading(axis, places)
        return np.asarray(matrix, np.complex64)

    def to_voxels(self, axis: int, distances: Array) -> Array:
        """The same, to the values of voxels that lie so many steps from the centre."""
        places = self.pupil.grid.axes[axis]
        if len(places) == 1:
            return np.ones((len(distances), 1), np.float32)
        count = 2 * len(places) + 1
        frequencies = fft.fftfreq(count, places[1] - places[0]) * self.voxel[axis]
        waves = np.exp(2j * np.pi * np.outer(distances, frequencies)) / count
        inside = abs(distances * self.voxel[axis]) <= places[-1] + self.voxel[axis] / 2
        matrix = (waves @ self.to_frequencies(axis, frequencies)).real * inside[:, None]
        return np.asarray(matrix, np.float32)

    def ring_power(self, light: Array, bands: Sequence[float], steps: int) -> Array:
        """|H|² averaged around the axis, in even steps from zero to these (axial, lateral) frequencies."""
        shares = np.arange(-steps, steps + 1) / steps
        wanted = shares * bands[0], shares * bands[1], shares[steps:] * bands[1]
        matrices = [self.to_frequencies(axis, each * self.voxel[axis]) for axis, each in enumerate(wanted)]
        power = abs(along_axes(light, matrices)).astype(float) ** 2
        rings = np.rint(np.hypot(shares[:, None], shares[steps:]) * steps).ravel() == np.c_[: steps + 1]
        means: Array = (
            (power + power[::-1])[steps:].reshape(steps + 1, -1) @ rings.T / (2 * rings.sum(axis=1))
        )
        return means

    def widths(self, light: Array) -> Array:
        """FWHM in voxels along each axis through the centre."""
        centre = [self.to_voxels(axis, np.zeros(1)) for axis in range(3)]
        widths = np.ones(3)
        for axis, places in enumerate(self.pupil.grid.axes):
            if len(places) > 1:
                fine = np.linspace(-1, 1, 8 * len(places)) * places[-1] / self.voxel[axis]
                matrices = [*centre[:axis], self.to_voxels(axis, fine), *centre[axis + 1 :]]
                widths[axis] = profile_fwhm(fine, along_axes(light, matrices).ravel())
        return widths


def along_axes(volume: Array, matrices: Sequence[Array]) -> Array:
    """Each of three matrices applied along its own axis."""
    z, y, x = matrices
    rows = volume.reshape(-1, volume.shape[-1])
    if np.iscomplexobj(x) and not np.iscomplexobj(volume):  # half the work of a complex product
        rows = (rows @ np.ascontiguousarray(x.T).view(volume.dtype)).view(x.dtype)
    else:
        rows = rows @ x.T
    planes = y @ rows.reshape(*volume.shape[:2], -1)
    result: Array = (z @ planes.reshape(len(planes), -1)).reshape(len(z), *planes.shape[1:])
    return result
