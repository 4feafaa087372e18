"""Judging a restoration on the evidence of the image's busiest parts.

Each part is split into two half exposures with independent noise, and both are restored as the image is.
Detail on which they disagree was made from noise. They cannot show an error that they share, such as a wrong
PSF. Too wide a one leaves marks of its own: where the scene lies on its background it cannot be made any
sharper, so the residual keeps detail, and elsewhere edges get dark rims. Too narrow a PSF leaves no mark: its
result is only less sharp than it could be.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, taper
from .._notes import Note, as_notes
from ..optics import axis_widths
from ._observation import Method, Observation, Solution
from ._periodic import transfer_function
from ._residual import misfit

# No result with the true PSF and SURE's strength passes these, on simulated cells, spots and photographs.
_LEAST_AGREEMENT = 0.4
_DARK_RIMS = 0.07  # of the local contrast
_FLATTEST = 0.2  # slope of the scene's spectrum; only isolated points are so flat, and they have no rims
_MOST_EXCESS = 2.0  # times the disagreement at the automatic strength, which is about what strength 3 gives
_UNSMOOTHED = 10.0  # a strength at which only the count of iterations holds the noise back
_LITTLE_GAIN = 0.9  # the lateral width after over before
_MOST_ITERATIONS = 200  # the methods have settled by then
_OUTSHINING = (
    "A few structures outshine the rest. Around them the PSF's error is larger than the noise, so they are "
    "sharpened less, and dim structures that touch them may be lost."
)
_ADVICE = (
    "Do not trust fine structure in the result. Check the PSF's pixel size and optics, and that the image "
    "was not deconvolved or sharpened before."
)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`agreement` is the correlation of the half exposures' fine detail, at gamma 0.5."""

    agreement: float | None = None
    resolution_before: tuple[float, ...] | None = None
    resolution: tuple[float, ...] | None = None
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class _Evidence:
    """Sums of squares over a part, in units of the noise's variance."""

    disagreement: float
    picture: float
    dark: float
    bright: float
    contrast: float


def judge(
    parts: Sequence[tuple[Observation, float]],
    method: Method,
    strength: float,
    iterations: int | None,
    spacing: tuple[float, ...],
) -> Verdict:
    """Each part comes with its automatic strength."""
    iterations = iterations and min(iterations, _MOST_ITERATIONS)
    parts = [(part, automatic) for part, automatic in parts if part.inner_voxels() is not None]
    if not parts:
        return Verdict(notes=(Note("The image is too small or too empty for the result to be checked."),))
    found, widths, usual = [], [], 0.0
    for part, automatic in parts:
        halves = part.halves()
        solutions = method.solve_all(halves, automatic * strength, iterations)
        found.append(evidence := _weigh(part, solutions))
        scenes = [solution.scene for solution in solutions]
        widths.append(measure_resolution([half.data for half in halves], scenes, part.kernel))
        if strength > 1:
            evidence = _weigh(part, method.solve_all(halves, automatic, iterations))
        usual += evidence.disagreement
    total = _Evidence(*(sum(getattr(each, field.name) for each in found) for field in fields(_Evidence)))
    agreement = max(total.picture - total.disagreement, 0) / max(total.picture + total.disagreement, 1e-30)
    warnings = [*_noise_made(agreement, total.disagreement / max(usual, 1e-30), strength)]
    observations = [part for part, _ in parts]
    if misfit(observations[0]) > 1:
        warnings.append(
            f"The image holds detail that this PSF cannot explain, so it is probably too wide. {_ADVICE}"
        )
    elif _has_dark_rims(total, observations):
        warnings.append(
            f"The result has dark rims around bright structures, so the PSF is probably too wide. {_ADVICE}"
        )
    before = after = None
    notes: tuple[str, ...] = ("The image has too little fine detail to measure what was gained.",)
    if measured := [each for each in widths if each is not None]:
        before, after = (tuple(each.tolist()) for each in np.mean(measured, axis=0) * spacing)
        share = float(np.mean(np.divide(after, before)[-2:]))
        little = f"Little resolution was gained in x and y: the blur is {share:.0%} as wide as it was."
        notes = (little,) * (share > _LITTLE_GAIN)
    if any(part.statistics.psf_error for part in observations):
        notes += (_OUTSHINING,)
    return Verdict(
        agreement=agreement,
        resolution_before=before,
        resolution=after,
        notes=as_notes([*map(Note.warning, warnings), *notes]),
    )


def _noise_made(agreement: float, excess: float, strength: float) -> Iterator[str]:
    if excess > _MOST_EXCESS or strength >= _UNSMOOTHED:
        yield (
            "The strength is too high. Two independent halves of the exposure disagree on the result's "
            f"detail {excess:.1f} times as much as at strength 1: what was added is made from noise."
        )
    elif agreement < _LEAST_AGREEMENT:
        remedy = "Set the strength to 1" if strength > 1 else "Lower the strength"
        yield (
            f"Two independent halves of the exposure agree on only {agreement:.0%} of the result's fine "
            f"detail, so much of it is made from noise. {remedy}, or expose for longer."
        )


def _has_dark_rims(total: _Evidence, parts: Sequence[Observation]) -> bool:
    return (
        parts[0].data.ndim == 2  # in a stack, light that is taken back to other planes darkens this one too
        and max(part.statistics.power_law.slope for part in parts) < _FLATTEST
        and _DARK_RIMS**2 * total.contrast < total.dark < 1.5 * total.bright
    )


def _weigh(part: Observation, solutions: Sequence[Solution]) -> _Evidence:
    width, counted = part.lateral_width, part.inner_voxels()

    def smooth(values: Array, sigma: float) -> Array:
        return ndimage.gaussian_filter(values, sigma, axes=(-2, -1))

    def power(values: Array) -> float:
        return float(np.sum(np.square(values[counted], dtype=float)))

    root = np.float32(2**0.5)
    first, second = (np.sqrt((root * each.scene - part.statistics.background).clip(0)) for each in solutions)
    first, second = (smooth(each, 0.2 * width) - smooth(each, width) for each in (first, second))
    denoised = smooth(part.data, 0.4 * width)
    scene = smooth((solutions[0].scene + solutions[1].scene) / root, 0.25 * width)
    lowest, highest = (
        extreme(denoised, 2 * int(2 * width) + 1, axes=(-2, -1))
        for extreme in (ndimage.minimum_filter, ndimage.maximum_filter)
    )
    return _Evidence(
        disagreement=power(first - second),
        picture=power(first + second),
        dark=power((lowest - scene).clip(0)),
        bright=power((scene - highest).clip(0)),
        contrast=power(highest - lowest),
    )


# The blur that is left in a result, measured from two half exposures.
#
# The result of one half and the other half itself share the specimen and nothing else. So their cross
# spectrum, over that of the two halves, is what the restoration does to real detail at each frequency,
# however far from linear it is. Times the PSF's transfer function, that is the transfer function from
# specimen to result. It counts only where the halves themselves agree, so nothing is claimed beyond what the
# data hold. The same limit applies before, which makes a noisy image's resolution coarser than its PSF.

_AGREEMENT = 1 / 7  # the usual threshold of Fourier ring correlation (Nieuwenhuizen et al. 2013)
_AVERAGED = 1000  # Fourier coefficients, so that chance stays well below it
_PLAINLY_PASSED = 0.25  # the share of the transfer function's sum over which the halves must agree


def measure_resolution(
    halves: Sequence[Array], scenes: Sequence[Array], kernel: Array
) -> tuple[Array, Array] | None:
    """The FWHM in pixels per axis, before and after. None if the halves share too little."""
    shape = halves[0].shape
    window = np.ones((), np.float32)
    for side in shape:
        window = np.multiply.outer(window, taper(side).astype(np.float32))
    first, second, *results = (fft.fftn((each - each.mean()) * window) for each in (*halves, *scenes))
    size = np.minimum(round(_AVERAGED ** (1 / len(shape))), np.array(shape) // 4) | 1
    lateral = np.hypot(fft.fftfreq(shape[-2])[:, None], fft.fftfreq(shape[-1])).astype(np.float32)

    def mean_nearby(product: Array) -> Array:
        # Weighted, or the coarsest structures would decide for all their neighbours.
        return ndimage.uniform_filter(product.real * lateral**2, size, mode="wrap")

    transfer = fft.fftn(fft.irfftn(transfer_function(kernel, shape), shape))
    shared = mean_nearby(first * second.conj())
    agreed = shared > _AGREEMENT * mean_nearby(abs(first) ** 2 + abs(second) ** 2) / 2
    if np.sum(abs(transfer), where=agreed) <= _PLAINLY_PASSED * abs(transfer).sum():
        return None
    passed = mean_nearby((results[0] * second.conj() + results[1] * first.conj()) * transfer) / 2
    overall = np.divide(passed, shared, out=np.zeros(shape), where=agreed).clip(0)
    return _widths(abs(transfer) * agreed), _widths(overall)


def _widths(transfer: Array) -> Array:
    psf = fft.fftshift(fft.ifftn(transfer).real)
    return axis_widths(psf[tuple(slice(1 - side % 2, None) for side in psf.shape)])
