"""The place and the widths of each bead, and which spots are no single bead."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, spatial

from .._arrays import Array
from .._progress import report
from ._gaussian import fit_gaussian
from ._screening import find_saturated
from ._spots import Spots

MOST_SPOTS = 1000
WIDEST_RINGS = 8.0  # widths, as far as the rings of a badly aberrated bead reach
SATURATED, CLUMP = "saturated", "clumped"
_UNCLEAR = "without a clear peak"

# In widths: the ring that shows a bead's background, and the room that it needs.
_RING, _FROM_BORDER, _FROM_OTHERS = (3.0, 4.0), 1.5, 3.0
_FAINT = 0.25  # of the usual bead
_CELL, _SCATTER = 48, (0.7549, 0.5698)  # pixels; Roberts' R2 sequence, which covers a plane evenly
_LARGEST_ERROR = 0.15  # of a width
_CLUMP = 1.6  # times the light of the beads around it; two beads have twice as much
_AROUND = 9  # beads; nearby ones, since the illumination falls off across a field


@dataclass(frozen=True, kw_only=True)
class Bead:
    """Lengths are in pixels and planes, in the order z, y, x. What was not measured is NaN.

    `ellipse` is the spot in its focal plane: the least and the greatest FWHM, in pixels along x, and the
    direction of the greatest in degrees from +x towards +y. `left_out` says why the spot does not count.
    """

    centre: tuple[float, ...]
    fwhm: tuple[float, ...] = (math.nan,) * 3
    ellipse: tuple[float, ...] = (math.nan,) * 3
    height: float = math.nan
    background: float = math.nan
    r_squared_xy: float = math.nan
    r_squared_z: float = math.nan
    left_out: str = ""


def measure_beads(volume: Array, spots: Spots, aspect: float) -> list[Bead]:
    """Row by row through the field. `aspect` is a pixel's height over its width. Reports how far it is."""
    ceiling, beads = _ceiling(volume), []
    order = _sample(spots.places)
    for done, place in enumerate(spots.places[order]):
        if done % 20 == 0:
            report(done / len(order))
        beads.append(_measure(volume, place, spots.width, aspect, ceiling))
    if not (clear := [bead.ellipse[1] for bead in beads if not bead.left_out]):
        return beads
    # What is faint and cannot be measured is the background's noise, and not worth a row.
    heights, counted = spots.heights[order], np.array([not bead.left_out for bead in beads])
    kept = counted | (heights > _FAINT * np.median(heights[counted]))
    beads, order = list(itertools.compress(beads, kept)), order[kept]
    distances = spots.distances()[order]
    beads = [
        replace(bead, left_out="too close to another")
        if distance < _FROM_OTHERS * np.median(clear) and bead.left_out != SATURATED
        else bead
        for bead, distance in zip(beads, distances, strict=True)
    ]
    return _without_clumps(beads)


def _sample(places: Array) -> Array:
    """Indices, row by row. Too many are thinned by cells of the field, so that all channels keep the same."""
    chosen = np.argsort((places // _CELL @ _SCATTER) % 1, kind="stable")[:MOST_SPOTS]
    return np.asarray(chosen[np.lexsort(places[chosen].T[::-1])])


def _ceiling(volume: Array) -> float:
    """The value at which the detector clips; infinite if it did not."""
    top = volume.max(axis=0)
    highest = float(top.max())
    full_scale = highest >= 255 and math.log2(highest + 1).is_integer()
    return highest if full_scale or find_saturated(top, float(top.min()), highest) is not None else math.inf


def _measure(volume: Array, place: Array, width: float, aspect: float, ceiling: float) -> Bead:
    reach = math.ceil(_RING[1] * width)
    corner = np.maximum(place - reach, 0)
    box = volume[:, corner[0] : place[0] + reach + 1, corner[1] : place[1] + reach + 1].astype(np.float32)
    middle = place - corner
    distance = np.hypot(*(np.indices(box.shape[1:]) - middle[:, None, None])) / width
    focus = int(ndimage.gaussian_filter1d(box[:, distance < 0.5].mean(axis=1), 0.7).argmax())
    unmeasured = Bead(centre=(float(focus), *map(float, place)))
    if box[:, distance < 1].max() >= ceiling:
        return replace(unmeasured, left_out=SATURATED)
    inset = min(*place, *(np.subtract(volume.shape[1:], 1) - place))
    if inset < _FROM_BORDER * width:
        return replace(unmeasured, left_out="at the border")
    ring = distance >= min(_RING[0], np.quantile(distance, 0.8))  # a small image has only its corners
    around = box[focus][ring]
    background = float(
        around.clip(*np.quantile(around, [0.1, 0.9])).mean()
    )  # a median is coarse in few counts
    box -= background

    lateral, axial = fit_gaussian(box[focus], middle, width), None
    if lateral and len(box) > 1:
        profile = _axial_profile(box, lateral.centre, width)
        low = np.flatnonzero(ndimage.gaussian_filter1d(profile, 0.5) < profile[focus] / 2)
        if not (low < focus).any() or not (low > focus).any():
            return replace(unmeasured, left_out="cut off in z")
        above_half = low[low > focus].min() - low[low < focus].max() - 1
        axial = fit_gaussian(profile, np.array([focus]), max(above_half, 1.5))
        lateral = axial and fit_gaussian(_plane_at(box, axial.centre[0]), lateral.centre, width)
    if lateral is None:
        return replace(unmeasured, left_out=_UNCLEAR)
    _, sharpness, directions = np.linalg.svd(lateral.shape / (aspect, 1))
    angle = (math.degrees(math.atan2(*directions[1])) + 90) % 180 - 90
    return Bead(
        centre=(float(axial.centre[0]) if axial else 0.0, *(corner + lateral.centre).tolist()),
        fwhm=(float(axial.widths[0]) if axial else math.nan, *lateral.widths.tolist()),
        ellipse=(*(1 / sharpness).tolist(), angle),
        height=lateral.height,
        background=background,
        r_squared_xy=lateral.r_squared,
        r_squared_z=axial.r_squared if axial else math.nan,
        left_out=_UNCLEAR if max(lateral.error, axial.error if axial else 0) > _LARGEST_ERROR else "",
    )


def _axial_profile(box: Array, centre: Array, width: float) -> Array:
    """Through the bead's centre, between the pixels. Smoothing by a tenth of the width does not widen it."""
    smooth = ndimage.gaussian_filter(box, (0, width / 10, width / 10))
    return np.asarray(ndimage.map_coordinates(smooth, np.broadcast_arrays(np.arange(len(box)), *centre)))


def _plane_at(box: Array, depth: float) -> Array:
    shares = (1 - abs(np.arange(len(box)) - depth)).clip(0)
    return np.asarray(np.tensordot(shares, box, 1))


def _without_clumps(beads: list[Bead]) -> list[Bead]:
    """By their light and not by their width, since a wide bead in a corner is what a check looks for."""
    single = [bead for bead in beads if not bead.left_out]
    if len(single) < 3:
        return beads
    light = np.array([bead.height * np.nanprod([bead.fwhm[0], *bead.ellipse[:2]]) for bead in single])
    places = np.array([bead.centre[1:] for bead in single])
    _, around = spatial.KDTree(places).query(places, k=min(_AROUND, len(single)))
    too_bright = light > _CLUMP * np.median(light[around], axis=1)
    clumps = {bead.centre for bead, clump in zip(single, too_bright, strict=True) if clump}
    return [replace(bead, left_out=CLUMP) if bead.centre in clumps else bead for bead in beads]
