"""The whole pupil from the specimen: smooth maps of its phase and amplitude, beyond Zernike's few terms.

1. The busiest part is restored. What is near the strongest thing around it is the guide; the rest has
   soaked up the PSF's errors.
2. The maps are fitted so that the guide, blurred, matches the image's detail in two thirds of the tiles.
3. The part is restored with them. They are kept if SURE falls in the other third, and that restoration is
   then the guide of a second round. If its fall is not beyond doubt, half of the maps are tried instead.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage, optimize

from .._arrays import Array, taper
from .._progress import Progress, relayed, report
from ..exposure import Exposure, busiest_boxes
from ..optics import KNOTS, Aberration, DiffractionModel, along_axes, core_widths
from ..restore import (
    Bootstrap,
    Observation,
    PsfError,
    frequencies,
    gaussian_gain,
    observe_part,
    transfer_function,
)
from ._lens import LIKELY, signed, with_signed
from ._skewness import agreement

_PART = (32, 128, 128)  # voxels; they bound the time
_REACH = (12, 30, 30)  # of the kernels. What lies beyond is smooth, and the same for all
_ITERATIONS, _PSF_ERROR = 30, 0.15  # of the restorations, which must not explain a wrong PSF
_TILES = 6  # per side
_COARSE = 2.0  # widths; what is coarser is mostly the light of other planes
_SHAPE_ERROR = 0.1  # of the detail: the guide is no better than this, so a bright structure has no more say
_SPREADS = np.array([0.1, 0.1])  # the units of the ripples (waves) and of the shading
_STIFFNESS, _EVALUATIONS = 1e-4, 20
_REFINING = Progress("Refining the pupil")


def refine_pupil(
    exposure: Exposure, model: DiffractionModel, values: Array
) -> tuple[Aberration, Array, float] | None:
    """The aberration with its maps, its values, and by how many standard errors SURE confirms them."""
    with relayed(lambda _: _REFINING):
        image = exposure.patch[busiest_boxes(exposure.levelled_patch, _PART)[0]] * exposure.span
        kernel = model.kernel(values, within=_REACH)
        part = observe_part(image, kernel, tuple(np.divide(model.voxel, model.voxel[-1])))
        if not signed(model.named(values)):  # the mean of both sides is no pupil's; the maps can find one
            values = with_signed(model, values, 0)
        rows, columns = (np.arange(side) * _TILES // side for side in image.shape[1:])
        tiles, held_out = rows[:, None] * _TILES + columns, (rows[:, None] + columns) % 3 == 0
        bootstrap = Bootstrap(part.with_psf_error(PsfError(_PSF_ERROR, 0)))
        match = _Match(part, ~held_out, model, values)
        scene, first_risk = bootstrap.trial(kernel, _ITERATIONS)
        unknowns, kept = np.zeros(2 * KNOTS**2 + 2), None
        for again in (False, True):
            unknowns = unknowns / 2 if again and not kept else match.fitted(_guide(scene, kernel), unknowns)
            aberration = match.aberration(unknowns)
            kernel = model.aberrated(aberration).kernel(values, within=_REACH)
            scene, risk = bootstrap.trial(kernel, _ITERATIONS)
            gains = ndimage.sum(first_risk - risk, tiles, np.unique(tiles[held_out]))
            # By their roots, or the brightest tile would be the only one that counts.
            confirmation = agreement(np.sign(gains) * np.sqrt(abs(gains)))
            if gains.sum() <= 0:
                break
            if confirmation >= LIKELY:
                kept = aberration, values, confirmation
    return kept


def _guide(scene: Array, kernel: Array) -> Array:
    scene, widths = scene - np.percentile(scene, 1), np.maximum(core_widths(kernel), 1.5)
    surround = np.multiply((0.8, 2.3, 2.3), widths)
    detail = ndimage.gaussian_filter((scene - ndimage.gaussian_filter(scene, surround)).clip(0), 0.3 * widths)
    strongest = ndimage.maximum_filter(detail, (3.5 * surround).astype(int) | 1)
    standing = detail / (ndimage.gaussian_filter(strongest, 0.6 * surround) + 1e-9)
    return scene * ((standing - 0.1) / 0.15).clip(0, 1) * (detail > np.percentile(detail, 90))


class _Match:
    """How far the blurred guide is from the image's detail.

    The unknowns are the heights of both maps, and an axial and a lateral Gaussian of either sign. Those stand
    for the guide's own sharpness, which is not known, and are dropped afterwards.
    """

    def __init__(self, part: Observation, used: Array, model: DiffractionModel, values: Array) -> None:
        data, width = part.data, max(part.lateral_width, 1.5)
        self._start, self._frame = model.aberration, tuple(map(slice, data.shape))
        self._shape = tuple(fft.next_fast_len(side + min(side, 12), True) for side in data.shape)
        z, y, x = axes = frequencies(self._shape)
        self._squares = -3 * z**2, -3 * (y**2 + x**2)
        self._fine = fine = 1 - gaussian_gain(self._shape, (0, _COARSE * width, _COARSE * width))
        self._detail = data - ndimage.gaussian_filter(data, _COARSE * width, axes=(1, 2))
        energy = ndimage.gaussian_filter(self._detail**2, (1.5, 1.3 * width, 1.3 * width))
        inside = np.outer(*(taper(side, 12) for side in data.shape[1:])) * used * part.trusted(0)
        self._weights = np.asarray(
            inside / (part.statistics.variance(data) + (_SHAPE_ERROR / 2) ** 2 * energy), np.float32
        )
        self._core = model.core(values)
        self._forward = [self._core.to_frequencies(axis, each.ravel()) for axis, each in enumerate(axes)]
        self._backward = [np.ascontiguousarray(each.T) for each in self._forward]
        # Only the pattern's core changes. The rest is the kernel's.
        core = along_axes(self._core.light(self._core.pupil.departure(self._start)).value, self._forward)
        whole = transfer_function(model.kernel(values, within=_REACH), self._shape)
        self._scale = np.vdot(core * fine, whole).real / np.vdot(core * fine, core).real
        self._rest = whole - self._scale * core
        self._twice = np.where(2 * np.arange(x.size) % self._shape[2], 2, 1).astype(np.float32)

    def aberration(self, unknowns: Array) -> Aberration:
        ripples, shading = (_SPREADS[:, None] * unknowns[:-2].reshape(2, -1)).tolist()
        return replace(self._start, ripples=tuple(ripples), shading=tuple(shading))

    def fitted(self, guide: Array, start: Array) -> Array:
        spectrum = fft.rfftn(guide, self._shape) * self._fine
        options = {"maxfun": _EVALUATIONS, "maxiter": _EVALUATIONS}
        return optimize.minimize(self._cost, start, (spectrum,), "L-BFGS-B", jac=True, options=options).x

    def _cost(self, unknowns: Array, guide: Array) -> tuple[float, Array]:
        """With its gradient. The guide comes as its spectrum."""
        report(0.0)
        pupil, heights = self._core.pupil, unknowns[:-2]
        light = self._core.light(added := pupil.departure(self.aberration(unknowns)))
        axial, lateral = (
            np.exp(each * float(amount)) for each, amount in zip(self._squares, unknowns[-2:], strict=True)
        )
        guide = guide * axial * lateral
        spectrum = guide * (self._rest + self._scale * along_axes(light.value, self._forward))
        blurred = fft.irfftn(spectrum, self._shape)[self._frame]
        brightness = np.vdot(self._weights * blurred, self._detail) / (
            np.vdot(self._weights * blurred, blurred) + 1e-30
        )
        residual = self._detail - brightness * blurred
        misfit = float(np.sum(self._weights * residual**2, dtype=float)) + 1e-30
        slopes = fft.rfftn(self._weights * residual, self._shape).conj()
        slopes *= self._twice * np.float32(-2 * brightness / misfit / math.prod(self._shape))
        by_pupil = light.back(along_axes(slopes * guide, self._backward).real * self._scale)
        by_heights = (
            _SPREADS[:, None, None] * pupil.by_knots(by_pupil, added)
        ).ravel() + 2 * _STIFFNESS * heights
        by_sharpness = [np.sum((slopes * spectrum).real * each) for each in self._squares]
        return math.log(misfit) + _STIFFNESS * float(heights @ heights), np.append(by_heights, by_sharpness)
