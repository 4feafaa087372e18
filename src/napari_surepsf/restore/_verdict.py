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
from scipy import ndimage

from .._arrays import Array
from .._notes import Note, as_notes
from ._corrections import fill_holes
from ._observation import Method, Observation, Solution
from ._residual import misfit
from ._resolution import measure_resolution

# No result with the true PSF and SURE's strength passes these, on simulated cells, spots and photographs.
_LEAST_AGREEMENT = 0.4
_DARK_RIMS = 0.07  # of the local contrast
_FLATTEST = 0.2  # slope of the scene's spectrum; only isolated points are so flat, and they have no rims
_MOST_EXCESS = 2.0  # times the disagreement at the automatic strength, which is about what strength 3 gives
_UNSMOOTHED = 10.0  # a strength at which only the count of iterations holds the noise back
_BRIGHT, _CRATER_PLANES = 0.25, 3  # of the brightest light; and the planes that are looked at
_RINGS = ((1.5, 2.5), (2.5, 3.5), (5, 9))  # in widths from bright structures; the last is their ground
_VISIBLE = 3.0  # times the noise, which the ground must stand above the background
_MOST_DISCARDED = 0.25  # of the fine detail
_LITTLE_GAIN = 0.9  # the lateral width after over before
_MOST_ITERATIONS = 200  # the methods have settled by then
_OUTSHINING = (
    "A few structures outshine the rest. Around them the PSF's error is larger than the noise, so they are "
    "sharpened less, and dim structures that touch them may be lost."
)
_CRATERS = (
    "The brightest structures lie in dark craters or moats that the image does not show. Do not measure "
    'around them. The PSF may not fit the lens: try the model "auto" with the wavefront, or a PSF from beads.'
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
    shown: Array | None,
) -> Verdict:
    """Each part comes with its automatic strength. The resolution is that under `shown`, or its kernel."""
    iterations = iterations and min(iterations, _MOST_ITERATIONS)
    parts = [(part, automatic) for part, automatic in parts if part.inner_voxels() is not None]
    if not parts:
        return Verdict(notes=(Note("The image is too small or too empty for the result to be checked."),))
    found, widths, usual, craters = [], [], 0.0, False
    for part, automatic in parts:
        halves = part.halves()
        solutions = method.solve_all(halves, automatic * strength, iterations)
        found.append(evidence := _weigh(part, solutions))
        scenes = [solution.scene for solution in solutions]
        kernel = part.kernel if shown is None else shown
        widths.append(measure_resolution([half.data for half in halves], scenes, kernel))
        craters = craters or _has_craters(part, (scenes[0] + scenes[1]) / np.float32(2**0.5), method)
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
    elif not craters and _has_dark_rims(total, observations):
        warnings.append(
            f"The result has dark rims around bright structures, so the PSF is probably too wide. {_ADVICE}"
        )
    warnings += [_CRATERS] * craters
    if (discarded := max(part.discarded for part in observations)) > _MOST_DISCARDED:
        warnings.append(
            f"What was taken out as scan lines or a camera's pattern held {min(discarded, 1):.0%} of the "
            "specimen's fine detail. Compare with the raw image. If fibres follow the lines, turn the scan."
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


def _has_craters(part: Observation, scene: Array, method: Method) -> bool:
    """Whether a ring around the brightest structures has under half the light of the ground beyond it."""
    if method.corrected:
        fill_holes(scene, part)
    width, dark = max(part.lateral_width, 1.5), part.statistics.background
    inner = part.inner_voxels()
    assert inner is not None
    scene, image, inner = (each.reshape(-1, *scene.shape[-2:]) for each in (scene, part.data, inner))
    planes = np.argsort(np.max(scene * inner, axis=(1, 2)))[-_CRATER_PLANES:]
    light = ndimage.gaussian_filter(scene[planes] - dark, width / 3, axes=(1, 2))
    image, inner = image[planes] - dark, inner[planes]
    dim = light <= _BRIGHT * light.max(where=inner, initial=0)
    distance = ndimage.distance_transform_edt(dim, (1e6, 1 / width, 1 / width))
    *rings, ground = (inner & (distance > low) & (distance <= high) for low, high in _RINGS)
    if dim.all() or not all(each.any() for each in (*rings, ground)):
        return False
    lit = np.median(light[ground])
    unseen = (ring for ring in rings if np.median(image[ring]) > np.median(image[ground]))
    return bool(lit > _VISIBLE) and any(np.median(light[ring]) < lit / 2 for ring in unseen)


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
