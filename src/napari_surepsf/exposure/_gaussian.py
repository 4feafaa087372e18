"""The width at half maximum of a peak, from a Gaussian that is fitted to its core.

A focus is no Gaussian, and a fit that includes its rings and wings is several percent off the width at half
maximum. So the background is held fixed, and only the samples down to about a fifth of the peak count.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .._arrays import Array

_CORE = 0.75  # widths from the centre
_LEAST_CORE = 1.6  # samples from the centre, so that a narrow peak has more of them than unknowns
_JUDGED = 2.0  # cores; R² includes the wings
_PASSES = 3  # each chooses the core from the one before
_DECAY = 4 * np.log(2)  # exp(−_DECAY u²) is one half at u = 1/2


@dataclass(frozen=True, eq=False)
class Gaussian:
    """height · exp(−4 ln 2 · |shape · (position − centre)|²), in samples.

    `error` is the largest relative standard error of the widths.
    """

    height: float
    centre: Array
    shape: Array
    r_squared: float
    error: float

    @property
    def widths(self) -> Array:
        """The FWHM of the profile through the centre along each axis."""
        return 1 / np.linalg.norm(self.shape, axis=0)


@np.errstate(all="ignore")  # a fit to noise may run away, which its error then shows
def fit_gaussian(light: Array, centre: Array, width: float) -> Gaussian | None:
    """`light` is a profile or a plane without background. None if it has no peak near `centre`."""
    ndim, start = light.ndim, np.asarray(centre, float)
    places, values = np.indices(light.shape).reshape(ndim, -1).T, light.ravel().astype(float)
    upper = np.triu_indices(ndim)

    def unpack(unknowns: Array) -> tuple[float, Array, Array]:
        shape = np.zeros((ndim, ndim))
        shape[upper] = unknowns[1 + ndim :]
        return unknowns[0], unknowns[1 : 1 + ndim], shape

    def residuals(unknowns: Array, used: Array) -> Array:
        height, middle, shape = unpack(unknowns)
        model = height * np.exp(-_DECAY * np.sum(((places[used] - middle) @ shape.T) ** 2, axis=1))
        return np.asarray(model - values[used] / scale)

    def jacobian(unknowns: Array, used: Array) -> Array:
        height, middle, shape = unpack(unknowns)
        offsets = places[used] - middle
        scaled = offsets @ shape.T
        bell = np.exp(-_DECAY * np.sum(scaled**2, axis=1, keepdims=True))
        slope = 2 * _DECAY * height * bell
        return np.hstack(
            [bell, slope * (scaled @ shape), -slope * scaled[:, upper[0]] * offsets[:, upper[1]]]
        )

    def within(unknowns: Array, cores: float) -> Array:
        _, middle, shape = unpack(unknowns)
        near = np.linalg.norm(places - middle, axis=1) <= cores * _LEAST_CORE
        return np.asarray(near | (np.linalg.norm((places - middle) @ shape.T, axis=1) <= cores * _CORE))

    unknowns = np.array([1.0, *start, *(np.eye(ndim) / width)[upper]])
    if (scale := values[within(unknowns, 1)].max(initial=0)) <= 0:
        return None
    for _ in range(_PASSES):
        if (core := within(unknowns, 1)).sum() < len(unknowns):
            return None
        unknowns, inverse, *_ = optimize.leastsq(residuals, unknowns, (core,), jacobian, True, maxfev=60)
    height, middle, shape = unpack(unknowns)
    if inverse is None or height <= 0 or not np.linalg.norm(middle - start) < width:
        return None
    judged = within(unknowns, _JUDGED)
    variance = np.sum(residuals(unknowns, core) ** 2) / max(core.sum() - len(unknowns), 1)
    errors = unpack(np.sqrt(variance * abs(inverse.diagonal())))[2].diagonal() / abs(shape.diagonal())
    r_squared = 1 - np.mean(residuals(unknowns, judged) ** 2) / np.var(values[judged] / scale)
    return Gaussian(
        float(height * scale), middle, shape, float(r_squared), float(np.nan_to_num(errors, nan=np.inf).max())
    )
