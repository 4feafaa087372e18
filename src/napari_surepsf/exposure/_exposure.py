"""`prepare` looks at an image once. All that the estimate and the restoration need of it stays small."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, Box, as_image, luminosity
from .._errors import InputError
from .._progress import Progress, report
from ..optics import FWHM_PER_SIGMA
from ._detector import (
    Detector,
    NoiseCorrelation,
    find_fixed_pattern,
    find_noise_correlation,
    is_processed,
    measure_detector,
)
from ._gaps import find_bridged, find_lost_planes, renew_noise
from ._noise import Noise, find_noise
from ._parts import busiest_boxes, busyness, level_structures
from ._planes import Succession, dimmest_over_brightest, follow_planes, slide_planes
from ._scan_offset import find_scan_offset, without_scan_offset
from ._screening import Screening, as_float, fill_gaps, find_saturated, screen, share_cut_off
from ._sectors import Sectors, find_band, reduce_to_sectors
from ._spectrum import (
    LEAST_WEIGHT,
    SMALLEST_SIDE,
    Spectrum,
    faded,
    hole_weights,
    mean_under_window,
    pool_spectra,
    take_spectrum,
)

FEWEST_PLANES = 5
_MEASURING = Progress("Measuring the spectrum")
_PATCH_SIDE, _PATCH_VOXELS, _WIDEST_VOLUME_PATCH = 256, 64 * 160**2, 160
_OTHER_PATCHES = 3
_FOLLOWED = (32, 128, 128)  # of the patch, in which one plane is compared with the next
_MOST_VOXELS, _MOST_PLANES = 2**24, 128


@dataclass(frozen=True, kw_only=True)
class Flaws:
    """What went wrong in the acquisition."""

    saturated: float  # share of the pixels that are clipped
    saturated_left_out: bool
    cut_off: float  # share of the pixels that are clipped at the lowest value
    seamed: bool  # taken as periodic although opposite borders do not meet
    # The spectrum and the patches are of the image with these two undone.
    scan_offset: float  # pixels by which the odd lines lie to the right of the even ones
    shear: tuple[float, float] | None  # pixels along y and x from each plane to the next
    still: bool  # the planes of a volume all show the same, as the frames of a movie do
    fixed_pattern: float  # the standard deviation of a camera's pattern that was subtracted
    processed: bool  # it lacks a detector's noise
    lost_planes: tuple[int, ...]  # those inside a volume that hold no data


@dataclass(frozen=True, kw_only=True, eq=False)
class Exposure:
    shape: tuple[int, ...]  # of the image as it was given
    screening: Screening | None  # None unless this exposure is what a restoration of those pixels would find
    flaws: Flaws
    detector: Detector
    correlation: NoiseCorrelation
    spectrum: Spectrum
    patch: Array  # the busiest part, scaled from 0 to 1, for what a spectrum cannot tell
    gains: Array | None  # (y, x) of the patch, from `level_structures`; the spectrum has them
    span: float  # the intensity that the patch's 1 stands for
    level: float  # the mean intensity under the spectrum's window, at which its noise holds
    first_plane: int  # of a volume, the one that the patch begins with
    dimmest_plane: float  # of a volume: its light as a share of the brightest plane's
    other_patches: tuple[Array, ...] = ()  # of the next busiest pieces that were pooled, on the patch's scale

    @cached_property
    def noise(self) -> Noise:
        return find_noise(self.spectrum)

    @cached_property
    def sectors(self) -> Sectors:
        return reduce_to_sectors(self.spectrum, self.noise)

    @property
    def levelled_patch(self) -> Array:
        if self.gains is None:
            return self.patch
        return faded(self.patch.copy(), np.broadcast_to(self.gains, self.patch.shape))

    def within(self, first: int, planes: int) -> "Exposure":
        """As a part of a volume with so many planes, in which it begins with the plane `first`."""
        flaws = replace(self.flaws, lost_planes=tuple(first + plane for plane in self.flaws.lost_planes))
        return replace(
            self, shape=(planes, *self.shape[1:]), first_plane=first + self.first_plane, flaws=flaws
        )


def prepare(
    image: ArrayLike,
    *,
    periodic: bool = False,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    screening: Screening | None = None,
) -> Exposure:
    """Set aside what is not data, and take the spectrum of the rest. `screening` may be the image's."""
    grey = luminosity(*as_image(image, axes))
    _require_size(grey.shape, "The image")
    usable = None if mask is None else checked_mask(mask, grey.shape)
    try:
        return _prepare_enough(grey, usable, screening, periodic)
    except InputError:
        if (lowest := grey.min()) < (highest := grey.max()) and np.all((grey == lowest) | (grey == highest)):
            raise InputError(
                "The image has only two values, so it is a mask and shows no blur. Choose the image that it "
                "was made from."
            ) from None
        raise


def _prepare_enough(
    grey: Array, usable: Array | None, screening: Screening | None, periodic: bool
) -> Exposure:
    if grey.ndim == 2 or grey.size <= _MOST_VOXELS or periodic:
        return _prepare(as_float(grey), usable, screening, periodic)
    # More of a large stack would take longer and tell no more.
    depth = min(len(grey), _MOST_PLANES)
    side = int((_MOST_VOXELS / depth) ** 0.5)
    (box,) = busiest_boxes(grey, (depth, side, side), usable=usable)
    part = _prepare(as_float(grey[box]), None if usable is None else usable[box[-usable.ndim :]], None, False)
    return replace(part.within(box[0].start, len(grey)), shape=grey.shape, screening=None)


def _prepare(grey: Array, mask: Array | None, screening: Screening | None, periodic: bool) -> Exposure:
    shape = grey.shape
    if scan_offset := find_scan_offset(grey):
        grey = without_scan_offset(grey, scan_offset)
    if not (screening and screening.is_of(grey)):
        screening = screen(grey, mask=mask)
    report(_MEASURING)
    valid, hot = ~screening.missing(shape), np.zeros(shape, bool)
    hot.flat[screening.hot] = True
    lost_planes, box = tuple(find_lost_planes(valid)), _usable_box(grey, valid)
    grey, hot, known = grey[box], hot[box], None if valid[box].all() else valid[box]
    data = grey if known is None else np.where(known, grey, np.nan)
    detector, correlation = screening.detector, find_noise_correlation(grey, valid[box])
    processed = detector.maybe_smoothed and is_processed(data)
    grey, known = _filled(grey, known, hot)
    del valid, hot
    lowest, highest = float(grey.min()), float(grey.max())
    if lowest == highest:
        raise InputError(
            "The image is constant, so it shows no blur. Choose a layer or region with structure."
        )
    report(_MEASURING)
    saturated, cut_off = find_saturated(grey, lowest, highest), share_cut_off(grey, lowest)
    weights, saturated_left_out = _weights(known, saturated)
    if (pattern := find_fixed_pattern(grey)) is not None:
        grey, detector = grey - pattern, measure_detector(data - pattern)
    # Scaling keeps float32 exact enough whatever the image's units and offset.
    scaled = np.subtract(grey, lowest, out=None if np.may_share_memory(grey, data) else grey)
    scaled = np.divide(scaled, highest - lowest, out=scaled).astype(np.float32, copy=False)
    (busiest,) = busiest_boxes(scaled, _patch_sides(scaled.shape))
    gains = level_structures(scaled, _rough_width(scaled[busiest]), detector.sigma / (highest - lowest))
    if gains is not None:
        weights = gains * (np.ones(scaled.shape, np.float32) if weights is None else weights)
        (busiest,) = busiest_boxes(scaled, _patch_sides(scaled.shape), usable=gains > 0.5)
    patch, planes = scaled[busiest].copy(), Succession()
    if patch.ndim == 3:
        planes = follow_planes(patch[busiest_boxes(patch, _FOLLOWED)[0]])
    if upright := planes.shear and (-planes.shear[0], -planes.shear[1]):
        patch = slide_planes(scaled[busiest[0]], upright)[:, *busiest[1:]].copy()
    report(_MEASURING)
    return Exposure(
        shape=shape,
        screening=None if periodic else screening,
        flaws=Flaws(
            saturated=0.0 if saturated is None else float(saturated.mean()),
            saturated_left_out=saturated_left_out,
            cut_off=cut_off,
            seamed=periodic and _has_seam(scaled),
            scan_offset=scan_offset,
            shear=planes.shear,
            still=planes.still,
            fixed_pattern=0.0 if pattern is None else float(pattern.std()),
            processed=processed,
            lost_planes=lost_planes,
        ),
        detector=detector,
        correlation=correlation,
        patch=patch,
        gains=None if gains is None else gains[busiest[-2:]].copy(),
        span=highest - lowest,
        level=lowest + (highest - lowest) * mean_under_window(scaled, weights, periodic=periodic),
        first_plane=box[0].start + busiest[0].start if grey.ndim == 3 else 0,
        dimmest_plane=dimmest_over_brightest(scaled) if scaled.ndim == 3 else 1.0,
        spectrum=take_spectrum(
            scaled, highest - lowest, weights, upright, periodic=periodic
        ),  # it uses them up
    )


def pool(exposures: Iterable[Exposure]) -> Exposure:
    """One exposure from several pieces that share a PSF. What cannot be averaged is the busiest one's."""
    pieces = list(exposures)
    if not pieces:
        raise InputError("No part of the image is usable. Choose a layer or region with structure.")
    skewed = [piece for piece in pieces if piece.flaws.shear]
    # Where the skew was not seen it was not undone, so the two kinds have different spectra.
    pieces = skewed if 2 * len(skewed) >= len(pieces) else [each for each in pieces if not each.flaws.shear]
    busiest, *others = sorted(pieces, key=lambda piece: -busyness(piece.patch) * piece.span**2)
    flaws, energies = [piece.flaws for piece in pieces], [piece.spectrum.window.energy for piece in pieces]
    return replace(
        busiest,
        screening=None,
        spectrum=pool_spectra([piece.spectrum for piece in pieces]),
        flaws=replace(
            busiest.flaws,
            lost_planes=tuple(sorted({plane for each in flaws for plane in each.lost_planes})),
            saturated_left_out=all(each.saturated_left_out for each in flaws),
            saturated=float(np.average([each.saturated for each in flaws], weights=energies)),
            cut_off=float(np.average([each.cut_off for each in flaws], weights=energies)),
        ),
        other_patches=tuple(
            piece.patch * np.float32(piece.span / busiest.span) for piece in others[:_OTHER_PATCHES]
        ),
    )


def _require_size(shape: tuple[int, ...], subject: str) -> None:
    if min(shape[-2:]) < SMALLEST_SIDE:
        raise InputError(
            f"{subject} is only {shape[-2]} × {shape[-1]} pixels. Use at least {SMALLEST_SIDE} per side, and "
            "better 128 or more."
        )
    if len(shape) == 3 and shape[0] < FEWEST_PLANES:
        raise InputError(
            f"{subject} has only {shape[0]} planes. Use at least {FEWEST_PLANES} for a 3D PSF, or estimate "
            "from a single plane."
        )


def checked_mask(mask: ArrayLike, shape: tuple[int, ...]) -> Array:
    chosen = np.asarray(mask)
    if chosen.shape not in (shape, shape[-2:]):
        raise InputError(f"The mask has shape {chosen.shape}. Give it the image's shape {shape}.")
    return chosen.astype(bool)


def _usable_box(grey: Array, valid: Array) -> Box:
    """Around the pixels that are data."""
    if valid.all():
        return tuple(slice(0, side) for side in valid.shape)
    if not np.isfinite(grey).any():
        raise InputError("Every pixel is NaN or infinite. Choose a layer that holds data.")
    if not valid.any():
        raise InputError("The mask leaves no usable pixel. Make it True where the image may be used.")
    (box,) = ndimage.find_objects(valid.view(np.uint8))
    _require_size(valid[box].shape, "The usable part of the image")
    return box


def _filled(grey: Array, valid: Array | None, hot: Array) -> tuple[Array, Array | None]:
    """The image without its gaps and hot pixels, and where it now counts as valid (None for everywhere)."""
    if valid is not None:
        grey = fill_gaps(grey, valid)
    if hot.any():
        grey = fill_gaps(grey, ~hot)
    if valid is not None and (bridged := find_bridged(valid)) is not None:
        renew_noise(grey, bridged)
        valid = valid | bridged  # to fade out around a lost plane would cost a dozen good ones
    return grey, valid


def _rough_width(patch: Array) -> float:
    """The blur's lateral FWHM in pixels, from how far the spectrum stands above its noise."""
    spectrum = take_spectrum(patch.copy(), 1, None, None, periodic=False)
    sectors = reduce_to_sectors(spectrum, find_noise(spectrum))
    blur = find_band(sectors, sectors.noise_shapes.sum(axis=0)).blur
    return FWHM_PER_SIGMA * float(blur.sigma_x * blur.sigma_y) ** 0.5


def _weights(valid: Array | None, saturated: Array | None) -> tuple[Array | None, bool]:
    """Weights that leave out holes too large to fill, and whether they leave out all that is clipped."""
    holes = None
    if valid is not None:
        holes = ndimage.minimum_filter(~valid, (1, 2, 2)[-valid.ndim :])
    if saturated is not None:
        weights = hole_weights(saturated if holes is None else holes | saturated)
        if np.mean(weights**2) >= LEAST_WEIGHT * (1 if valid is None else valid.mean()):
            return weights, True
    return (hole_weights(holes) if holes is not None and holes.any() else None), saturated is None


def _has_seam(image: Array) -> bool:
    for axis in range(image.ndim):
        first, second, last_but_one, last = np.moveaxis(image, axis, 0)[[0, 1, -2, -1]]
        if np.mean((first - last) ** 2) > 1.5 * np.mean((first - second) ** 2 + (last - last_but_one) ** 2):
            return True
    return False


def _patch_sides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A deep stack's is narrower, since the blur changes with depth."""
    if len(shape) == 2:
        return _PATCH_SIDE, _PATCH_SIDE
    depth = min(shape[0], _MOST_PLANES)
    side = min(_WIDEST_VOLUME_PATCH, int((_PATCH_VOXELS / depth) ** 0.5))
    return depth, side, side
