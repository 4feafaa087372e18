"""What the default method minimises. For the light u ≥ 0 above the background, it is

    data(u) + weight · Σ_directions share · Σ_voxels φ(mean nearby of (∂v)²),    v = 2·sqrt(u/U + δ)

    φ(s) = (1 − κ)·sqrt(ε² + s) + κ·s / 2ε

The data term is the negative log likelihood of photon plus read noise, over the voxels that were recorded.
Its gradient is −Hᵀ·W·(y − H·u), with W the inverse of the noise's variance at H·u. Under a PSF that dims all
but the coarsest structures, as a widefield one does, W also holds a high-pass filter. The coarse residual is
mostly the light of unknown planes and of the PSF's far wings, so it deserves little trust, and without it
fine detail converges many times sooner.

The penalty is a total variation (Rudin, Osher and Fatemi 1992) that follows the local evidence. It is taken
along x, y, both diagonals and z apart, and from the mean over 5 × 5 pixels. So flat cytoplasm is smoothed in
every direction, a filament along its length only, and a spot hardly at all. It is of the light's square
root, as in Good's roughness, so a bright structure costs little more than a dim one, and a dark rim costs
much. The small quadratic part keeps the brightest points from shrinking without end.
U is the height of a point that the image just shows, which makes the weight a pure number.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...._arrays import Array
from ..._observation import Observation
from ...operators import passed_power

# These and the strides were set on simulated cells, spots and photographs. The weight is SURE's to choose.
_SOFTNESS, _DIMMEST, _LEAST_CONDUCTANCE = 0.045, 0.1, 0.004  # ε, δ and κ
_USUAL_WEIGHT = 0.2  # at strength 1
DIRECTIONS = ((0, 1), (1, 0), (1, 1), (1, -1))  # (y, x), of the penalty; z comes after them
STRIDES = (2, 9)  # pixels, of the differences in the high-pass filter
HIGH_PASS_CURVATURE = 0.2  # what the filter may add to the largest eigenvalue of HᵀH
_LEAST_CONTRAST = 3  # between fine and coarse; a weaker filter saves less time than it takes


@dataclass(frozen=True, kw_only=True)
class Objective:
    """The objective's numbers for one observation, in units of its noise.

    Attributes
    ----------
    dark_variance, shot
        The noise's variance under the light p is dark_variance + shot · p.
    differences, coarse
        The filter in W is coarse · (1 + differences · the second differences over `STRIDES`).
    offset, softness
        The penalty works on sqrt(u + offset), whose steps are smoothed like none below `softness`.
    least
        The conductance across the steepest step, beside 1 in a flat area.
    stiffness
        The penalty's gradient in a flat area, per step of that root.
    lateral, axial
        The factors that make a squared step along x, and along z, one per sensor pixel.
    peak
        The sum of the squared kernel, per pixel of the scene.
    """

    dark_variance: float
    shot: float
    differences: float
    coarse: float
    offset: float
    softness: float
    least: float
    stiffness: float
    lateral: float
    axial: float
    peak: float

    @property
    def little(self) -> float:
        """Added to the light that scales a step, so that a voxel that fell to zero can come back."""
        return self.offset / 2

    @classmethod
    def of(cls, observation: Observation, strength: float) -> Self:
        statistics, fine = observation.statistics, observation.upsample**2
        kernel = observation.kernel.reshape(-1, *observation.kernel.shape[-2:])
        dark_variance = float(statistics.variance(np.float32(statistics.background)))
        peak = float(np.einsum("zyx,zyx->", kernel, kernel))
        just_seen = (dark_variance / peak) ** 0.5
        differences, contrast = _high_pass(kernel)
        return cls(
            dark_variance=dark_variance,
            shot=statistics.shot,
            differences=differences,
            coarse=1 / contrast,
            offset=_DIMMEST * just_seen,
            softness=_SOFTNESS * just_seen**0.5 / 2,
            least=_LEAST_CONDUCTANCE,
            stiffness=2 * _USUAL_WEIGHT / (strength * _SOFTNESS * just_seen),
            lateral=fine,
            axial=1 / statistics.steps[0] ** 2 if len(kernel) > 1 else 0.0,
            peak=peak / fine,
        )


def _high_pass(kernel: Array) -> tuple[float, float]:
    """The gain on the differences, and the factor by which the filter then prefers fine detail."""
    lateral, axial = np.linspace(0, 0.5, 129), np.linspace(0, 0.5, 9)
    differences = sum(4 * np.sin(np.pi * stride * lateral) ** 2 for stride in STRIDES)
    passed = np.max([passed_power(kernel.sum(axis=axis), [axial, lateral]) for axis in (1, 2)], axis=(0, 1))
    gain = HIGH_PASS_CURVATURE / float(np.max(passed * differences))
    contrast = 1 + 3 * len(STRIDES) * gain
    return (gain, contrast) if contrast > _LEAST_CONTRAST else (0.0, 1.0)
