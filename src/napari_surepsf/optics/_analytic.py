"""The paper's PSF models, whose transfer functions and derivatives have closed forms."""

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._optics import Optics
from ._kernels import FWHM_PER_SIGMA, FWHM_TIMES_CUTOFF
from ._model import Frequencies, Model, Parameter, Response, RoughBlur, from_transfer

# What models share that have two widths along rotated axes. The angle is their third parameter.

ANGLE = Parameter("angle", "angle", "°", -90, 90, 0, kind="angle")
DEGREE = np.pi / 180


def rotate(frequencies: Frequencies, angle: float) -> tuple[Array, Array]:
    """Frequencies along and across the PSF's first axis, which lies `angle` degrees from +x towards +y."""
    cos, sin = np.cos(angle * DEGREE), np.sin(angle * DEGREE)
    return frequencies[-1] * cos + frequencies[-2] * sin, frequencies[-2] * cos - frequencies[-1] * sin


def extents(along: float, across: float, angle: float) -> tuple[float, float]:
    """Half the height and half the width of the box around an ellipse with these half axes."""
    cos, sin = np.cos(angle * DEGREE), np.sin(angle * DEGREE)
    return float(np.hypot(along * sin, across * cos)), float(np.hypot(along * cos, across * sin))


class AngledModel(Model):
    @staticmethod
    def canonical(values: Array) -> Array:
        """The angle lies in [−45°, 45°), so that the first width is the one nearer to x."""
        turns = np.floor((values[2] + 45) / 90)
        result = values.copy()
        result[2] -= 90 * turns
        if turns % 2:
            result[:2] = values[1::-1]
        return result


# A perfect round aperture, in focus: H = 2/π (arccos v − v √(1 − v²)), where v = k / cut-off.


def aperture_transfer(relative: Array) -> tuple[Array, Array]:
    """H and its derivative, at frequencies from 0 to 1 in units of the cut-off."""
    root = np.sqrt(1 - relative**2)
    return 2 / np.pi * (np.arccos(relative) - relative * root), -4 / np.pi * root


class Airy(Model):
    name = "airy"
    summary = "The diffraction pattern of a perfect lens. Suits thin, focused widefield and TIRF specimens."

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        super().__init__(optics, ndim, depth)
        most = FWHM_TIMES_CUTOFF / self.narrowest[-1] if self.narrowest[-1] else np.inf
        self.parameters = (Parameter("cutoff", "cut-off", "1/px", 0.01, 1.5, 0.25, exponent=-0.1, most=most),)

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        (cutoff,) = values
        relative = np.minimum(np.hypot(frequencies[0] / self.optics.aspect, frequencies[1]) / cutoff, 1)
        transfer, slope = aperture_transfer(relative)
        first = -slope * relative / cutoff
        second = np.divide(
            (4 / np.pi) ** 2 * relative * (2 - 3 * relative**2),
            slope * cutoff**2,
            out=np.zeros_like(slope),
            where=slope < 0,
        )
        return from_transfer(transfer, first[None], second[None, None])

    def guesses(self, blur: RoughBlur) -> list[Array]:
        width = FWHM_PER_SIGMA * (blur.sigma_x * blur.sigma_y * self.optics.aspect) ** 0.5
        return [np.array([factor * FWHM_TIMES_CUTOFF / width]) for factor in (1, 1.4)]

    def radius(self, values: Array) -> tuple[float, ...]:
        return tuple(8 * self.widths(values))

    def widths(self, values: Array) -> Array:
        return FWHM_TIMES_CUTOFF / values[0] / np.array([self.optics.aspect, 1])

    def derived(self, values: Array) -> dict[str, float]:
        spacing, wavelength = self.optics.spacing, self.optics.wavelength
        if spacing is None:
            return {}
        cutoff = float(values[0] / spacing[-1])
        return {"cutoff_per_um": cutoff} | ({"na": cutoff * wavelength / 2} if wavelength else {})


# H = exp(−2π² Σ (σ·k)²), along axes rotated in the plane and, in a volume, along z.

_RATE = -4 * np.pi**2


class Gaussian(AngledModel):
    name = "gaussian"
    summary = "A bell-shaped blur that may be oval and tilted. It needs a PSF two pixels wide or more."
    dimensions = (2, 3)
    accuracy = 0.008  # an Airy pattern of the same width parts from it here

    def __init__(self, optics: Optics, ndim: int, depth: int | None = None) -> None:
        super().__init__(optics, ndim, depth)
        lateral, axial = min(self.narrowest[-2:]), self.narrowest[0]
        x, y, z = (
            Parameter(
                f"sigma_{axis}", f"σ {axis}", "px", 0.2, 40, 2, exponent=0.25, least=width / FWHM_PER_SIGMA
            )
            for axis, width in zip("xyz", (lateral, lateral, axial), strict=True)
        )
        self.parameters = (x, y, ANGLE, z)[: ndim + 1]

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        sigma_x, sigma_y, angle = values[:3]
        along, across = rotate(frequencies, angle)
        squares = [along**2, across**2, *(axial**2 for axial in frequencies[:-2])]
        sigmas = np.delete(values, 2)
        contrast, mixed = sigma_x**2 - sigma_y**2, along * across
        slopes = [sigma * square for sigma, square in zip(sigmas, squares, strict=True)]
        slopes.insert(2, DEGREE * contrast * mixed)

        def curvature(weights: Array) -> Array:
            sums = [square @ weights for square in squares]
            total = np.diag(np.insert(sums, 2, DEGREE**2 * contrast * (sums[1] - sums[0])))
            total[2, :2] = total[:2, 2] = 2 * DEGREE * (mixed @ weights) * np.array([sigma_x, -sigma_y])
            return 2 * _RATE * total

        return Response(_RATE * sigmas**2 @ np.array(squares), 2 * _RATE * np.array(slopes), curvature)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        return [
            np.array([blur.sigma_x, blur.sigma_y, blur.angle, blur.sigma_z][: len(self.parameters)], float)
        ]

    def radius(self, values: Array) -> tuple[float, ...]:
        return tuple(4.5 * sigma for sigma in (*values[3:], *extents(*values[:3])))

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        squares = np.square([*rotate(frequencies, values[2]), *frequencies[:-2]])
        return _RATE * np.delete(values, 2) ** 2 @ squares

    def band_limited(self) -> Model:
        return _OvalAiry(self.optics, self.ndim)

    def widths(self, values: Array) -> Array:
        # A section through the centre is narrower than the projection when the PSF is tilted.
        sections = 1 / np.array(extents(1 / values[0], 1 / values[1], values[2]))
        return FWHM_PER_SIGMA * np.array([*values[3:], *sections])


class _OvalAiry(Gaussian):
    """An Airy pattern stretched to the Gaussian's widths.

    Only the likelihood uses it, so its second derivatives are left incomplete.
    """

    _PER_LOG_POWER = (FWHM_PER_SIGMA / FWHM_TIMES_CUTOFF) ** 2 / _RATE

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        gaussian = super().response(values, frequencies)
        relative = np.sqrt(self._PER_LOG_POWER * gaussian.log_power).clip(1e-9, 1)
        transfer, slope = aperture_transfer(relative)
        return from_transfer(transfer, slope * self._PER_LOG_POWER / (2 * relative) * gaussian.slopes)

    def log_power(self, values: Array, frequencies: Frequencies) -> Array:
        return self.response(values, frequencies).log_power


# H = 1 / ((1 + αx·sin² πkx)(1 + αy·sin² πky)) along rotated axes.
#
# The PSF is a two-sided exponential of variance α/2.


class Laplacian(AngledModel):
    name = "laplacian"
    summary = (
        "A sharp peak with exponential flanks. Hard to tell from the specimen; use it only with good reason."
    )
    has_halo = True
    caveat = (
        "A Laplacian blur is hard to tell from the specimen's own structure, so its width may be far off. "
        "Prefer the Gaussian model, or measure it on point-like objects."
    )
    parameters = (
        Parameter("alpha_x", "α x", "px²", 0.05, 2000, 8, exponent=2),
        Parameter("alpha_y", "α y", "px²", 0.05, 2000, 8, exponent=2),
        ANGLE,
    )

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        alphas = values[:2, None]
        phases = np.pi * np.array(rotate(frequencies, values[2]))
        turning = DEGREE * np.array([phases[1], -phases[0]])  # how the phases change with the angle
        sines = np.sin(phases) ** 2
        turned = np.sin(2 * phases) * turning
        factors = 1 + alphas * sines
        by_angle = alphas * turned / factors

        def curvature(weights: Array) -> Array:
            twice = 2 * np.cos(2 * phases) * turning**2 - np.sin(2 * phases) * DEGREE**2 * phases
            angular = (alphas * twice / factors - by_angle**2).sum(axis=0)
            total = np.diag([*(-((sines / factors) ** 2) @ weights), angular @ weights])
            total[2, :2] = total[:2, 2] = (turned / factors**2) @ weights
            return -2 * total

        slopes = np.array([*(sines / factors), by_angle.sum(axis=0)])
        return Response(-2 * np.log(factors).sum(axis=0), -2 * slopes, curvature)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        # Even with equal widths this PSF has corners, so its angle matters and has local minima.
        alphas = 4 * np.array([blur.sigma_x, blur.sigma_y]) ** 2
        return [np.array([*alphas, blur.angle + turn]) for turn in (0, -30, 30)]

    def radius(self, values: Array) -> tuple[float, ...]:
        return extents(5 * values[0] ** 0.5, 5 * values[1] ** 0.5, values[2])


# H = 1 / (1 + αx·kx² + αy·ky²) along rotated axes, with k in cycles per pixel.


class Lorentzian(AngledModel):
    name = "lorentzian"
    summary = "A spike with a wide skirt, as from scattering. Hard to tell from the specimen."
    has_halo = True
    caveat = (
        "A Lorentzian blur is hard to tell from the specimen's own structure, so its width may be far off. "
        "Prefer the Gaussian model, or measure it on point-like objects."
    )
    parameters = (
        Parameter("alpha_x", "α x", "px²", 0.5, 20000, 80, exponent=2),
        Parameter("alpha_y", "α y", "px²", 0.5, 20000, 80, exponent=2),
        ANGLE,
    )

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        alpha_x, alpha_y, angle = values
        along, across = rotate(frequencies, angle)
        denominator = 1 + alpha_x * along**2 + alpha_y * across**2
        mixed = 2 * DEGREE * along * across / denominator
        slopes = np.array([along**2 / denominator, across**2 / denominator, (alpha_x - alpha_y) * mixed])

        def curvature(weights: Array) -> Array:
            total = np.diag([0, 0, 2 * DEGREE**2 * (alpha_x - alpha_y) * ((slopes[1] - slopes[0]) @ weights)])
            total[2, :2] = total[:2, 2] = (mixed @ weights) * np.array([1, -1])
            return -2 * (total - (slopes * weights) @ slopes.T)

        return Response(-2 * np.log(denominator), -2 * slopes, curvature)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        return [np.array([40 * blur.sigma_x**2, 40 * blur.sigma_y**2, blur.angle])]

    def radius(self, values: Array) -> tuple[float, ...]:
        return extents(1.5 * values[0] ** 0.5, 1.5 * values[1] ** 0.5, values[2])


# H = Σ weight·H_j, over a seeded bank of angled Gaussians or over the user's kernels.

_BANK_SCALE = Parameter("scale", "bank scale", "px", 0.2, 40, 2, kind="setting")
_BANK_RANGE = (0.6, 4.0)


def _bank() -> Array:
    """Rows of (σx, σy, angle), in units of the bank's scale. Flips and transposes only reorder them."""
    rng = np.random.default_rng(0)
    rows = [(size, size, 0.0) for size in np.geomspace(*_BANK_RANGE, 10)]
    for size in np.geomspace(0.8, 2.5, 10):
        stretch, angle = rng.uniform(1.1, 1.6), rng.uniform(0, 45)
        rows += [(size * stretch, size / stretch, turn) for turn in (angle, -angle, 90 - angle, angle - 90)]
    return np.array(rows)


_BANK = _bank()


class Mixture(Model):
    name = "mixture"
    summary = "A blend of 50 Gaussians, or of your own kernels. Follows a core with a halo, best on spots."
    has_halo = True
    solver = "fixed-point"  # Newton's method slides along the flat valleys between similar components
    caveat = (
        "A mixture's halo is hard to tell from the specimen's own structure. Trust only its core, or "
        "measure it on point-like objects."
    )

    def __init__(
        self, optics: Optics, ndim: int, depth: int | None = None, kernels: Array | None = None
    ) -> None:
        super().__init__(optics, ndim, depth)
        self._kernels = None if kernels is None else _checked(kernels)
        self._count = len(_BANK if self._kernels is None else self._kernels)
        weights = tuple(
            Parameter(
                f"weight_{i}", f"weight {i}", "", 1e-9, 1, 1 / self._count, kind="weight", exponent=-0.5
            )
            for i in range(self._count)
        )
        self.parameters = (*weights, _BANK_SCALE) if self._kernels is None else weights
        self._remembered: tuple[Frequencies, tuple[float, ...], Array] | None = None

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        parts = self._parts(tuple(values[self._count :]), frequencies)
        first = np.zeros((len(values), parts.shape[1]))
        first[: self._count] = parts
        return from_transfer(values[: self._count] @ parts, first)

    def guesses(self, blur: RoughBlur) -> list[Array]:
        scale = [(blur.sigma_x * blur.sigma_y) ** 0.5] if self._kernels is None else []
        return [np.array([1 / self._count] * self._count + scale)]

    def radius(self, values: Array) -> tuple[float, ...]:
        if self._kernels is None:
            return (3.5 * _BANK_RANGE[1] * values[-1],) * 2
        return tuple(side // 2 for side in self._kernels.shape[1:])

    def kernel(self, values: Array) -> Array:
        if self._kernels is None:
            return super().kernel(values)
        return np.tensordot(values / values.sum(), self._kernels, 1)

    def canonical(self, values: Array) -> Array:
        return np.append(values[: self._count] / values[: self._count].sum(), values[self._count :])

    def _parts(self, scale: tuple[float, ...], frequencies: Frequencies) -> Array:
        """Each component's transfer function. A solver asks for the same ones at every step."""
        remembered = self._remembered
        if remembered and remembered[0] is frequencies and remembered[1] == scale:
            return remembered[2]
        if self._kernels is None:
            parts = np.array([_gaussian(scale[0] * row[:2], row[2], frequencies) for row in _BANK])
        else:
            down, right = (
                np.exp(-2j * np.pi * np.outer(np.arange(side) - side // 2, axis))
                for side, axis in zip(self._kernels.shape[1:], frequencies, strict=True)
            )
            parts = np.array([np.sum(down * (kernel @ right), axis=0).real for kernel in self._kernels])
        self._remembered = frequencies, scale, parts
        return parts


def _gaussian(sigmas: Array, angle: float, frequencies: Frequencies) -> Array:
    return np.exp(-2 * np.pi**2 * sigmas**2 @ np.square(rotate(frequencies, angle)))


def _checked(kernels: Array) -> Array:
    """Normalised, and made symmetric because SURE cannot tell a PSF from its mirror image."""
    try:
        stack = np.array(kernels, float)
    except (TypeError, ValueError) as error:
        raise InputError("The kernels are not one array of numbers. Pad them to the same shape.") from error
    if stack.ndim != 3 or len(stack) < 2 or not (stack.shape[1] % 2 and stack.shape[2] % 2):
        raise InputError(
            f"The kernels have shape {stack.shape}. Give two or more centred kernels with odd sides, "
            "as (count, y, x)."
        )
    if not (np.isfinite(stack).all() and (stack >= 0).all() and stack.any(axis=(1, 2)).all()):
        raise InputError("A kernel is empty, negative or NaN somewhere. Give finite, non-negative kernels.")
    stack = stack + stack[:, ::-1, ::-1]
    return stack / stack.sum(axis=(1, 2), keepdims=True)
