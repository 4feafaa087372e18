"""All that the estimate needs from an image, in a size that does not grow with it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, ndimage

from .._arrays import Array, as_image, luminosity
from .._errors import InputError
from ._detector import (
    Detector,
    busiest_box,
    find_fixed_pattern,
    find_noise_correlation,
    is_processed,
    measure_detector,
)
from ._gaps import find_bridged, find_frame, find_lost_planes, renew_noise
from ._planes import Succession, dimmest_over_brightest, follow_planes, slide_planes
from ._scan_offset import find_scan_offset, without_scan_offset
from ._screening import fill_gaps, find_hot_pixels, find_saturated, share_cut_off
from ._spectrum import (
    LEAST_WEIGHT,
    FrequencyBins,
    Window,
    apply_window,
    binned_power,
    hole_weights,
    make_bins,
)

SMALLEST_SIDE = 16
FEWEST_PLANES = 5
_PATCH_SIDE, _PATCH_VOXELS, _WIDEST_VOLUME_PATCH = 256, 64 * 160**2, 160
_OTHER_PATCHES = 3
_FOLLOWED = (32, 128, 128)  # of the patch, in which one plane is compared with the next
_COMPARED_BINS = 7  # per axis, over which pieces are compared
_MOST_VOXELS, _MOST_PLANES = 2**24, 128
_LEAST_NOISE = 1e-5  # of the image's variance


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """The binned power spectrum, a small part of the image, and the flaws of the acquisition."""

    shape: tuple[int, ...]  # of the image as it was given
    bins: FrequencyBins
    power: Array  # per bin, scaled so that white noise gives its variance
    dither: float  # added to every bin of an image with next to no noise
    window: Window
    detector: Detector
    patch: Array  # the busiest part, scaled from 0 to 1, for what a spectrum cannot tell
    span: float  # the intensity that the patch's 1 stands for
    first_plane: int = 0  # of a volume, the one that the patch begins with
    other_patches: tuple[Array, ...] = ()  # of the next busiest pieces that were pooled, on the patch's scale
    saturated: float  # share of the pixels that are clipped
    saturated_left_out: bool
    cut_off: float  # share of the pixels that are clipped at the lowest value
    seamed: bool  # taken as periodic although opposite borders do not meet
    # The spectrum and the patches are of the image with these two undone.
    scan_offset: float = 0.0  # pixels by which the odd lines lie to the right of the even ones
    shear: tuple[float, float] | None = None  # pixels along y and x from each plane to the next
    still: bool = False  # the planes of a volume all show the same, as the frames of a movie do
    fixed_pattern: float = 0.0  # the standard deviation of a camera's pattern that was subtracted
    processed: bool = False  # it lacks a detector's noise
    hidden_noise: float = 1.0  # of a volume: its noise power along z, over what neighbours in a plane show
    dimmest_plane: float = 1.0  # of a volume: its light as a share of the brightest plane's
    lost_planes: tuple[int, ...] = ()  # those inside a volume that hold no data
    repeats: Array | None = None  # per bin, how many of the pooled pieces tell no more than one


def prepare(
    image: ArrayLike, *, periodic: bool = False, axes: str | None = None, mask: ArrayLike | None = None
) -> Exposure:
    """Set aside what is not data, fade out the borders and take the spectrum."""
    grey = luminosity(*as_image(image, axes))
    _require_size(grey.shape, "The image")
    shape, first_plane = grey.shape, 0
    if grey.ndim == 3 and grey.size > _MOST_VOXELS and not periodic:
        grey, mask, first_plane = _enough_of(grey, mask)
    grey = np.ascontiguousarray(grey, np.result_type(grey.dtype, np.float32).newbyteorder("="))
    if scan_offset := find_scan_offset(grey):
        grey = without_scan_offset(grey, scan_offset)
    recorded = _recorded(grey)
    lost_planes = tuple(first_plane + plane for plane in find_lost_planes(recorded))
    grey, valid, skipped = _usable_part(grey, recorded, mask)
    data = grey if valid is None else np.where(valid, grey, np.nan)
    detector = measure_detector(data)
    processed = detector.maybe_smoothed and is_processed(data)
    hidden_noise = 1.0
    if grey.ndim == 3 and detector.maybe_smoothed:
        hidden_noise = find_noise_correlation(grey, np.isfinite(data)).hidden
    hot = find_hot_pixels(data, detector)
    filled = valid is not None or hot.any()
    if valid is not None:
        grey = fill_gaps(grey, valid)
    if hot.any():
        grey = fill_gaps(grey, ~hot)
    if valid is not None and (bridged := find_bridged(valid)) is not None:
        renew_noise(grey, bridged)
        valid = valid | bridged  # to fade out around a lost plane would cost a dozen good ones
    lowest, highest = float(grey.min()), float(grey.max())
    if lowest == highest:
        raise InputError(
            "The image is constant, so it shows no blur. Choose a layer or region with structure."
        )
    saturated = find_saturated(grey, lowest, highest)
    weights, saturated_left_out = _weights(valid, saturated)
    cut_off = share_cut_off(grey, lowest)
    if (pattern := find_fixed_pattern(grey) if grey.ndim == 3 else None) is not None:
        grey = grey - pattern
        detector = measure_detector(data - pattern)
    # Scaling keeps float32 exact enough whatever the image's units and offset.
    scaled = np.subtract(grey, lowest, out=grey if filled else None)
    scaled = np.divide(scaled, highest - lowest, out=scaled).astype(np.float32, copy=False)
    busiest = busiest_box(scaled, _patch_sides(scaled.shape))
    patch = scaled[busiest].copy()
    planes = follow_planes(patch[busiest_box(patch, _FOLLOWED)]) if patch.ndim == 3 else Succession()
    upright = planes.shear and (-planes.shear[0], -planes.shear[1])
    if upright:
        patch = slide_planes(scaled[busiest[0]], upright)[:, *busiest[1:]].copy()
    dimmest_plane = dimmest_over_brightest(scaled) if scaled.ndim == 3 else 1.0
    seamed = periodic and _has_seam(scaled)
    window = apply_window(scaled, weights, periodic=periodic)
    if window.energy < SMALLEST_SIDE**2 / 8:
        raise InputError("Too little of the image is usable. Choose a larger region with fewer gaps.")
    grid = make_bins(grey.shape if periodic else tuple(fft.next_fast_len(side, True) for side in grey.shape))
    if upright:
        padding = [(0, axis.side - side) for axis, side in zip(grid.axes, scaled.shape, strict=True)]
        scaled = slide_planes(np.pad(scaled, padding), upright)
    power = binned_power(scaled, grid) * (highest - lowest) ** 2 / window.energy
    # Without noise, the spectrum would end in what leaks through the taper, which is not flat.
    dither = max(
        0.0, _LEAST_NOISE * np.average(power, weights=grid.count) - float(np.quantile(power[..., -1], 0.5))
    )
    return Exposure(
        shape=shape,
        bins=grid,
        power=power + dither,
        dither=dither,
        window=window,
        detector=detector,
        patch=patch,
        span=highest - lowest,
        first_plane=first_plane + skipped + busiest[0].start if grey.ndim == 3 else 0,
        saturated=0.0 if saturated is None else float(saturated.mean()),
        saturated_left_out=saturated_left_out,
        cut_off=cut_off,
        seamed=seamed,
        scan_offset=scan_offset,
        shear=planes.shear,
        still=planes.still,
        fixed_pattern=0.0 if pattern is None else float(pattern.std()),
        processed=processed,
        hidden_noise=hidden_noise,
        dimmest_plane=dimmest_plane,
        lost_planes=lost_planes,
    )


def pool(exposures: Iterable[Exposure]) -> Exposure:
    """One exposure from several pieces that share a PSF."""
    pieces = list(exposures)
    if not pieces:
        raise InputError("No part of the image is usable. Choose a layer or region with structure.")
    skewed = [piece for piece in pieces if piece.shear]
    # Where the skew was not seen it was not undone, so the two kinds have different spectra.
    pieces = skewed if 2 * len(skewed) >= len(pieces) else [piece for piece in pieces if not piece.shear]
    first = max(pieces, key=lambda piece: piece.window.energy)
    energies = [piece.window.energy for piece in pieces]
    busiest, *others = sorted(pieces, key=lambda piece: -float(np.sum(piece.power * piece.bins.count)))
    powers = np.array([_on_grid(piece, first.bins) for piece in pieces])
    return replace(
        first,
        power=np.average(powers, axis=0, weights=energies),
        repeats=_repeats(powers),
        scan_offset=busiest.scan_offset,
        shear=busiest.shear,
        still=busiest.still,
        fixed_pattern=busiest.fixed_pattern,
        processed=busiest.processed,
        hidden_noise=busiest.hidden_noise,
        dimmest_plane=busiest.dimmest_plane,
        lost_planes=tuple(sorted({plane for piece in pieces for plane in piece.lost_planes})),
        window=replace(
            first.window,
            energy=sum(energies),
            smear=tuple(np.average([piece.window.smear for piece in pieces], axis=0, weights=energies)),
        ),
        dither=float(np.average([piece.dither for piece in pieces], weights=energies)),
        saturated_left_out=all(piece.saturated_left_out for piece in pieces),
        cut_off=float(np.average([piece.cut_off for piece in pieces], weights=energies)),
        detector=busiest.detector,
        patch=busiest.patch,
        span=busiest.span,
        first_plane=busiest.first_plane,
        other_patches=tuple(
            piece.patch * np.float32(piece.span / busiest.span) for piece in others[:_OTHER_PATCHES]
        ),
        saturated=float(np.average([piece.saturated for piece in pieces], weights=energies)),
    )


def _repeats(powers: Array) -> Array:
    """By how much the variance of the mean exceeds that of independent pieces: the design effect.

    A specimen leaves its own speckle in the spectrum. Frames that show the same specimen, even shifted,
    have the same speckle wherever it outweighs the noise, and averaging them does not smooth it.
    """
    speckle = np.diff(np.diff(np.log(powers + 1e-300), axis=-1), axis=-2)  # what is smooth drops out
    together, apart = (
        ndimage.uniform_filter(each, _COMPARED_BINS)
        for each in (speckle.sum(axis=0) ** 2, np.sum(speckle**2, axis=0))
    )
    repeats = np.clip(together / np.maximum(apart, 1e-30), 1, len(powers))
    return np.pad(repeats, [(0, 0)] * (repeats.ndim - 2) + [(0, 1)] * 2, "edge")


def _on_grid(piece: Exposure, grid: FrequencyBins) -> Array:
    """A piece that lost a frame or a masked part has a grid of its own."""
    nearest = [
        np.argmin(abs(wanted.frequency[:, None] - own.frequency), axis=1)
        for wanted, own in zip(grid.axes, piece.bins.axes, strict=True)
    ]
    return piece.power[np.ix_(*nearest)]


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


def _recorded(grey: Array) -> Array:
    finite: Array = np.isfinite(grey)
    if not finite.any():
        raise InputError("Every pixel is NaN or infinite. Choose a layer that holds data.")
    if (frame := find_frame(grey)).any():
        finite &= ~frame
    return finite


def _usable_part(grey: Array, recorded: Array, mask: ArrayLike | None) -> tuple[Array, Array | None, int]:
    """The box around the pixels that are data, which those are (None if all), and the box's first index."""
    valid = recorded if mask is None else recorded & checked_mask(mask, grey.shape)
    if valid.all():
        return grey, None, 0
    if not valid.any():
        raise InputError("The mask leaves no usable pixel. Make it True where the image may be used.")
    (box,) = ndimage.find_objects(valid.view(np.uint8))
    _require_size(valid[box].shape, "The usable part of the image")
    return grey[box], None if valid[box].all() else valid[box], box[0].start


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


def _enough_of(stack: Array, mask: ArrayLike | None) -> tuple[Array, Array | None, int]:
    """A large stack's busiest part, and its first plane. More would take longer and tell no more."""
    usable = None if mask is None else checked_mask(mask, stack.shape)
    depth = min(len(stack), _MOST_PLANES)
    side = int((_MOST_VOXELS / depth) ** 0.5)
    box = busiest_box(stack, (depth, side, side), usable)
    return stack[box], None if usable is None else usable[box[-usable.ndim :]], box[0].start
