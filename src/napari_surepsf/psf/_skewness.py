"""The fine detail of an image, and how skewed it is once the phase of a transfer function is undone.

A power spectrum does not show the phase of H, and so neither coma nor any aberration's sign. But fluorescence
is sparse and positive: undoing the right phase piles its light up again, which raises the third moment of the
whitened image and leaves the second as it is. If the specimen's structures are on average their own mirror
images, the third moment peaks at the true phase, whatever the weights of the frequencies.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, optimize

from .._arrays import Array, taper
from .._progress import report
from ..exposure import Exposure
from ..optics import DiffractionModel, WholeFocus, along_axes

_MOST_VOXELS, _MOST_POOLED = 1.2e6, 1.8e6  # within the optics' band; they bound the time
_TAPERED = (0.3, 0.15, 0.15)  # shares of z, y and x
_SPARE_PLANES = 6
_SMOOTHING = (0.7, 2.5, 2.5)  # of the periodogram, in its own steps
_WHITENING = 0.45  # the power's exponent; a half would give the noisiest frequencies too much say
_COARSE = 0.08  # of the cut-off; coarser structure is haze and the outlines of cells
_NEIGHBOURHOOD, _TILE = 3.0, 12.0  # periods of the cut-off
_LEAST_CONTRAST = 0.3  # of the mean
_FEWEST_TILES, _MOST_TILES = 4, 16  # per side
_PLAINLY_DARK = -3.0  # standard errors


@dataclass(frozen=True)
class Moments:
    """Sums of the detail's squares and cubes over (planes, tiles). The squares add up to one."""

    squares: Array
    cubes: Array

    @property
    def skewness(self) -> float:
        return float(self.cubes.sum())

    def gain_over(self, other: "Moments") -> Array:
        """Each tile's share in the rise of the skewness. Intensity that only changes tiles does not count."""
        moved = 0.75 * (self.skewness + other.skewness) * (self.squares - other.squares)
        return np.sum(self.cubes - other.cubes - moved, axis=0)


def agreement(votes: Array) -> float:
    """The sum of the tiles' votes in standard errors, which come from how well the tiles agree."""
    scatter = np.linalg.norm(votes - votes.mean()) * math.sqrt(votes.size / (votes.size - 1))
    return float(votes.sum() / (scatter + 1e-30))


class Detail:
    """Of patches that share a PSF. A plane counts as a stack of one.

    `noise` is the variance in each patch, and `bands` are the optics' highest frequencies along z, y and x.
    """

    def __init__(self, patches: Sequence[Array], noise: float, bands: Sequence[float], cutoff: float) -> None:
        stacks = _within_budget([each.reshape(-1, *each.shape[-2:]) for each in patches], bands)
        self.planes, sides = stacks.shape[1], stacks.shape[1:]
        spare = _SPARE_PLANES * (self.planes > 1)
        padded = [fft.next_fast_len(side, True) for side in (self.planes + spare, *sides[1:])]
        # Beyond the band there is only noise, so an oversampled image goes on a coarser grid.
        self._shape = [
            min(side, fft.next_fast_len(max(int(2 * band * side) + 1, _MOST_TILES), True))
            for side, band in zip(padded, bands, strict=True)
        ]
        kept = [np.rint(fft.fftfreq(side) * side).astype(int) for side in self._shape[:2]]
        kept.append(np.arange(self._shape[2] // 2 + 1))
        self.frequencies = [each / side for each, side in zip(kept, padded, strict=True)]
        self.depths = np.arange(self._shape[0]) * padded[0] / self._shape[0]  # of the planes of `Moments`
        self._twice = np.where(2 * kept[2] % self._shape[2], 2, 1).astype(np.float32)

        # Flicker and haze would leak through the taper.
        stacks = stacks - ndimage.gaussian_filter(stacks, 2.5 / cutoff, axes=(2, 3), truncate=3)
        for axis, (side, share) in enumerate(zip(sides, _TAPERED, strict=True)):
            weights = taper(side, share * (side + 1) / 2, first=1).astype(np.float32)
            stacks *= weights.reshape(-1, *[1] * (2 - axis))
            noise *= float(weights @ weights)
        spectra = fft.rfftn(stacks, padded, axes=(1, 2, 3))[(slice(None), *np.ix_(*kept))]
        power = ndimage.gaussian_filter(
            np.mean(abs(spectra) ** 2, axis=0), _SMOOTHING, mode=("wrap", "wrap", "mirror"), truncate=3
        ).clip(noise + 1e-30)
        lateral = np.hypot(self.frequencies[1][:, None] / bands[1], self.frequencies[2] / bands[2])
        weights = -np.expm1(-((lateral * bands[2] / (_COARSE * cutoff)) ** 2)) * (lateral < 1)
        spectra *= (np.sqrt(1 - noise / power) / power**_WHITENING * weights).astype(np.float32)
        self._spectra = spectra / np.float32(abs(spectra).std() + 1e-30)

        # Evening out the contrast lets every part of the field vote, not only the brightest.
        period = self._shape[2] / padded[2] / cutoff
        energy = np.square(self._back(self._spectra)).sum(axis=1, keepdims=True)
        energy = ndimage.gaussian_filter(energy, _NEIGHBOURHOOD * period, axes=(2, 3))
        self._evening = (energy / (energy.mean() + 1e-30) + np.float32(_LEAST_CONTRAST)) ** -0.5
        counts = np.clip(np.rint(np.divide(self._shape[1:], _TILE * period)), _FEWEST_TILES, _MOST_TILES)
        # With soft edges, or a spot that moves across one would vote for one tile and against the other.
        self._tiles = [
            ndimage.gaussian_filter1d(
                np.float32(np.arange(side) * count // side == np.c_[: int(count)]), period
            )
            for side, count in zip(self._shape[1:], counts, strict=True)
        ]
        if agreement(self.moments(np.ones(1, np.float32)).cubes.sum(axis=0)) < _PLAINLY_DARK:
            self._spectra *= -1  # dark structures on a bright ground

    @classmethod
    def of(
        cls,
        exposure: Exposure,
        noise: float,
        model: DiffractionModel,
        values: Array,
        planes: slice | None = None,
    ) -> "Detail":
        """Of all the patches, or of these planes of the first. `noise` is in the image's units."""
        patch = exposure.levelled_patch
        patches = [patch[planes]] if planes else [patch, *exposure.other_patches]
        return cls(patches, noise / exposure.span**2, model.bands(values), model.cutoff(values))

    def moments(self, phase: Array) -> Moments:
        """With this phase undone: complex numbers at `frequencies`, of which none is larger than one."""
        return self._moments(phase)[0]

    def moments_and_gradient(
        self, transfer: Array, softness: Array, weights: Array
    ) -> tuple[Moments, Callable[[], Array]]:
        """With the phase of H undone, where |H|² is above `softness`, and with further weights.

        The function returns G, such that a change dH raises the skewness by the real part of Σ G · dH.
        """
        inverse = 1 / (transfer.real**2 + transfer.imag**2 + softness)
        size = np.sqrt(inverse) * weights
        moments, scene, squares, scale = self._moments(transfer * size)

        def gradient() -> Array:
            slopes = (squares - np.float32(moments.skewness) * scene) * self._evening
            through = np.sum(fft.rfftn(slopes, axes=(1, 2, 3)).conj() * self._spectra, axis=0)
            through *= size * self._twice * np.float32(3 * scale / scene.size / scene[0].size)
            by_size = (through.real * transfer.real + through.imag * transfer.imag) * inverse
            return (through - by_size * transfer).conj()

        return moments, gradient

    def _moments(self, phase: Array) -> tuple[Moments, Array, Array, float]:
        scene = self._back(self._spectra * phase.conj())
        scene *= self._evening
        scale = 1 / math.sqrt(float(np.vdot(scene, scene)) / scene.size + 1e-36)
        scene *= np.float32(scale)
        squares = scene * scene
        return Moments(self._by_tile(squares), self._by_tile(squares * scene)), scene, squares, scale

    def _back(self, spectra: Array) -> Array:
        return fft.irfftn(spectra, self._shape, axes=(1, 2, 3))

    def _by_tile(self, values: Array) -> Array:
        """Patches count as the same tiles, since frames of one field are not independent of each other."""
        down, across = self._tiles
        sums: Array = (down @ values @ across.T).sum(axis=0, dtype=float)
        return sums.reshape(len(sums), -1) / values.size


def _within_budget(stacks: Sequence[Array], bands: Sequence[float]) -> Array:
    """Those of the first one's depth, cut down to one size about their middles."""
    stacks = [each for each in stacks if len(each) == len(stacks[0])]
    sides = np.min([each.shape[1:] for each in stacks], axis=0)
    voxels = len(stacks) * len(stacks[0]) * sides.prod() * np.prod([min(2 * each or 1, 1) for each in bands])
    share = min(1, math.sqrt((_MOST_VOXELS if len(stacks) == 1 else _MOST_POOLED) / voxels))
    height, width = (int(side * share) for side in sides)
    tops = [((each.shape[1] - height) // 2, (each.shape[2] - width) // 2) for each in stacks]
    return np.array(
        [each[:, y : y + height, x : x + width] for each, (y, x) in zip(stacks, tops, strict=True)],
        np.float32,
    )


# The Zernike terms at which the detail's skewness peaks, and how well the parts of the field agree.

_SOFTNESS = 0.15  # of |H|, beside its largest at the same lateral frequency; below it the phase is not used
_LEAST = 0.025  # the same, for a trial's H
_FIRST_STEP, _LONGEST_STEP, _SETTLED = 0.03, 0.08, 0.0015  # waves
_MOST_EVALUATIONS = 22
_DIFFERENCE = 0.012  # waves; wide enough to pass over the skewness's own roughness


@dataclass(frozen=True)
class Peak:
    """Amounts of the terms in waves, and the sandwich of Huber and White for their covariance."""

    amounts: Array
    curvature: Array  # of the skewness, with the sign that is positive at a peak
    scatter: Array  # the covariance of its gradient, from tile to tile

    @property
    def covariance(self) -> Array:
        inverse = np.linalg.inv(self.curvature)
        return inverse @ self.scatter @ inverse

    def restricted(self, free: Array, others: Array) -> Array:
        """Where the peak lies if all but the free terms are held at these other amounts."""
        amounts = np.where(free, self.amounts, others)
        slope = self.curvature[free] @ (amounts - self.amounts)
        amounts[free] -= np.linalg.solve(self.curvature[np.ix_(free, free)], slope)
        return amounts


@dataclass(frozen=True)
class Climb:
    """Where it ended."""

    amounts: Array
    moments: Moments


class Skewness:
    """Of the detail, as a function of the amounts of some paths that are added to a round pupil.

    It is most exact `around` the given amounts. The `fixed` path is added too.
    """

    def __init__(
        self, detail: Detail, focus: WholeFocus, paths: Array, around: Array, fixed: Array | float = 0.0
    ) -> None:
        self._detail, self._focus, self._terms, self._fixed = detail, focus, paths, fixed
        self._forward = [focus.to_frequencies(*each) for each in enumerate(detail.frequencies)]
        self._backward = [np.ascontiguousarray(each.T) for each in self._forward]
        light = focus.light(fixed + np.tensordot(around, self._terms, 1)).value
        self._scale = 1 / light.sum()
        power = abs(along_axes(light * self._scale, self._forward)) ** 2
        largest = power.max(axis=0) + np.float32(1e-12)
        # How much a frequency counts is settled here. If it followed the trial's |H|, an aberration would
        # gain by damping the noise, whatever its phase.
        self._softness = _LEAST**2 * largest
        self._weights = np.sqrt((power + self._softness) / (power + _SOFTNESS**2 * largest))

    def at(self, amounts: Array) -> tuple[Moments, Callable[[], Array]]:
        """The moments, and a function that returns the skewness's gradient."""
        light = self._focus.light(self._fixed + np.tensordot(amounts, self._terms, 1))
        transfer = along_axes(light.value * self._scale, self._forward)
        moments, by_transfer = self._detail.moments_and_gradient(transfer, self._softness, self._weights)

        def gradient() -> Array:
            by_light = along_axes(by_transfer(), self._backward).real * self._scale
            return np.tensordot(self._terms, light.back(by_light).real, 2)

        return moments, gradient

    def climb(self, amounts: Array) -> Climb:
        """To the nearest peak. A line search would leap to others, which any phase gives some specimens."""
        tried: list[Climb] = []

        def descent(trial: Array) -> tuple[float, Array]:
            report(trial)
            moments, find_gradient = self.at(trial)
            tried.append(Climb(trial, moments))
            return -moments.skewness, -find_gradient()

        def stop_if_settled(_: Array) -> None:
            if np.linalg.norm(tried[-1].amounts - tried[-2].amounts) < _SETTLED:
                raise StopIteration

        optimize.minimize(
            descent,
            amounts,
            method="trust-ncg",
            jac=True,
            hess=optimize.BFGS(),
            callback=stop_if_settled,
            options={
                "initial_trust_radius": _FIRST_STEP,
                "max_trust_radius": _LONGEST_STEP,
                "maxiter": _MOST_EVALUATIONS,
            },
        )
        return max(tried, key=lambda each: each.moments.skewness)

    def peak(self, amounts: Array) -> Peak:
        moments, find_gradient = self.at(amounts)
        gradient, bends, votes = find_gradient(), [], []
        for step in _DIFFERENCE * np.eye(len(amounts)):
            report(amounts)
            there, find_gradient = self.at(amounts + step)
            bends.append((gradient - find_gradient()) / _DIFFERENCE)
            votes.append(there.gain_over(moments) / _DIFFERENCE)
        # Some of a difference is the peak's own bend, which each tile has by its share of the skewness.
        shares = moments.cubes.sum(axis=0).clip(0) + 1e-30
        scatter = np.array(votes) - np.outer(np.sum(votes, axis=1), shares / shares.sum())
        # Fitting the terms has used up some of the scatter, and the more so the fewer tiles have any say.
        say = np.sum(scatter**2, axis=0) + 1e-30
        tiles = say.sum() ** 2 / (say @ say)
        sizes, directions = np.linalg.eigh((np.array(bends) + np.transpose(bends)) / 2)
        # Along a direction in which this is no peak, nothing is known.
        curvature = directions * np.maximum(sizes, 1e-3 * abs(sizes).max() + 1e-12) @ directions.T
        return Peak(amounts, curvature, scatter @ scatter.T * tiles / max(tiles - 2, 0.1))
