"""The side of a stack's spherical aberration, which no power spectrum shows.

Fluorescence is sparse and positive. Undoing the right phase of H piles its light up again, and so raises the
third moment of the whitened image; undoing the wrong one lowers it. The second moment stays as it is.
"""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage

from ..._arrays import Array
from ..._steps import Progress
from ...models import DiffractionModel
from ...spectrum import Measurement, taper
from .._coordinates import Coordinates
from ._fitter import Explanation, Fitter
from ._spots import Spots

_AMOUNTS = np.array([0.04, 0.08, 0.12, 0.17, 0.23, 0.3, 0.4])  # waves RMS
_TILES = 8  # per side; they vote independently
# The power's exponent in the whitening, and the lowest lateral frequency used, in 2 NA / λ. Coarse structure
# is only haze in a widefield stack, but in a sectioned one it carries most of the phase, and least noise.
_WIDEFIELD, _SECTIONED = (0.5, 0.12), (0.35, 0.02)
_SPECTRUMS_SHARE = 0.25  # on simulated stacks the phase reads a little too low, and the spectrum far too high
_NEIGHBOURHOOD, _LEAST_CONTRAST = 4, 0.3  # pixels; a share of the mean
_CLEAR_GAIN = 0.25  # widefield stacks 4 µm deep reach 0.35; confocal ones give the side but not the amount
_SIGNIFICANT = 3.5
_SHARP = 0.1  # then a peak at zero overrules the spectrum, in which a thin specimen mimics 0.05 waves
_EVIDENT_AMOUNT, _SUGGESTIVE = 0.07, 1.4  # once the spectrum shows an aberration, only its side is in doubt


@dataclass(frozen=True)
class Asymmetry:
    side: int
    amount: float  # waves RMS at which the skewness peaks
    gain: float  # by what share it is higher there than on the other side
    sharpness: float  # by what share it has fallen 0.12 waves to either side of its peak
    significance: float  # in standard errors, from how well the tiles agree

    def settle(self, likeliest: float, *, points: bool) -> dict[str, float]:
        """The parameters that this decides, given the amount that the spectrum suggests. None, if it is weak.

        A bead has no shape of its own that could mislead, so it needs no second tile to agree.
        """
        clear = self.gain > _CLEAR_GAIN and self.amount > _AMOUNTS[0] / 2
        if clear and (points or self.significance > _SIGNIFICANT):
            spectrums = min(likeliest, 2 * self.amount)
            return {
                "side": self.side,
                "spherical": self.amount + _SPECTRUMS_SHARE * (spectrums - self.amount),
            }
        if likeliest > _EVIDENT_AMOUNT and self.significance > _SUGGESTIVE:
            return {"side": self.side}
        none = self.sharpness > _SHARP and self.amount < _AMOUNTS[0] and likeliest <= _EVIDENT_AMOUNT
        return {"spherical": self.amount} if none else {}


def find_asymmetry(
    measurement: Measurement, model: DiffractionModel, values: Array, floor: float
) -> Asymmetry:
    """`floor` is the noise's variance."""
    patch = measurement.patch - measurement.patch.mean(axis=(1, 2), keepdims=True)
    tapers = [taper(side).astype(np.float32) for side in patch.shape]
    tapers[0] = np.sqrt(tapers[0])
    for axis, weights in enumerate(tapers):
        patch *= np.expand_dims(weights, tuple({0, 1, 2} - {axis}))
    shape = [fft.next_fast_len(side, True) for side in patch.shape]
    spectrum = fft.rfftn(patch, shape)
    axial, step = fft.fftfreq(shape[0]), 1 / min(shape[1:])
    radius = np.hypot(fft.fftfreq(shape[1])[:, None] / model.acquisition.aspect, fft.rfftfreq(shape[2]))
    ring = np.rint(radius / step).astype(int)
    radii = step * np.arange(ring.max() + 1)
    counts = np.maximum(np.bincount(ring.ravel()), 1)
    power = (
        np.array([np.bincount(ring.ravel(), abs(layer.ravel()) ** 2) / counts for layer in spectrum]) + 1e-30
    )
    noise = floor / measurement.span**2 * np.prod([weights @ weights for weights in tapers])
    exponent, coarse = _SECTIONED if model.sectioning else _WIDEFIELD
    whitening = (1 - noise / power).clip(0) / power**exponent
    whitening *= -np.expm1(-((radii / (coarse * model.cutoff(values))) ** 2))
    edges = [np.linspace(0, side, _TILES, endpoint=False).astype(int) for side in shape[1:]]

    def cubes(phase: Array) -> Array:
        """The skewness, as a sum over tiles."""
        filtered = fft.irfftn(spectrum * (whitening * phase).astype(np.complex64)[:, ring], shape)
        # Evening out the local contrast lets every part of the field vote, not only the brightest.
        energy = np.einsum("zyx,zyx->yx", filtered, filtered)
        filtered /= np.sqrt(
            ndimage.gaussian_filter(energy, _NEIGHBOURHOOD) + _LEAST_CONTRAST * energy.mean() + 1e-30
        )
        squares = filtered * filtered
        columns = np.einsum("zyx,zyx->yx", squares, filtered).astype(float) / filtered.size
        sums: Array = np.add.reduceat(np.add.reduceat(columns, edges[0]), edges[1], axis=1).ravel()
        sums /= float(squares.mean()) ** 1.5 + 1e-300
        return sums

    phases = []
    for amount in (0, *_AMOUNTS):
        transfer = model.transfer(model.replaced(values, spherical=amount), axial, radii)
        phases.append(transfer / (abs(transfer) + 1e-3 * abs(transfer).max(axis=0) + 1e-30))
    tiles = np.array([cubes(phase) for phase in (*phases[:0:-1], *np.conj(phases))])
    tiles *= np.sign(tiles.sum())  # dark structures on a bright ground count the same
    skewness, amounts = tiles.sum(axis=1), np.concatenate([-_AMOUNTS[::-1], [0], _AMOUNTS])
    votes = np.sign(amounts) @ tiles
    side, best = int(np.sign(votes.sum())), int(np.clip(skewness.argmax(), 1, len(amounts) - 2))
    around = slice(best - 1, best + 2)
    bend, slope, _ = np.polyfit(amounts[around], skewness[around], 2)
    peak = np.clip(-slope / (2 * bend), *amounts[around][::2]) if bend < 0 else amounts[best]
    return Asymmetry(
        side=side,
        amount=max(side * float(peak), 0),
        gain=float((skewness[best] - skewness[-1 - best]) / max(skewness[best], 1e-30)),
        sharpness=1
        - float(
            np.interp(peak + np.array([-0.12, 0.12]), amounts, skewness).max() / max(skewness[best], 1e-30)
        ),
        significance=float(abs(votes.sum()) / (np.linalg.norm(votes - votes.mean()) + 1e-30)),
    )


def with_aberration(
    fitter: Fitter, found: Explanation, spots: Spots | None
) -> Generator[Progress, None, Explanation]:
    """A stack's fit, with the side of its aberration and, if the phase shows that too, the amount."""
    model, fixed, values = found.coordinates.model, found.coordinates.fixed, found.best.values
    if not isinstance(model, DiffractionModel) or model.acquisition.ndim == 2 or "side" in fixed:
        return found
    yield Progress("Finding the aberration's side")
    floor = float(np.average(found.best.floor, weights=fitter.cells.count))
    asymmetry = find_asymmetry(fitter.measurement, model, values, floor)
    settled = asymmetry.settle(model.named(values)["spherical"], points=found.specimen == "points")
    if "spherical" in settled and "spherical" not in fixed:
        fitter = replace(fitter, coordinates=Coordinates(model, fixed=settled | fixed))
        return (yield from fitter.fit(found.noise, found.specimen, values, spots))
    return replace(
        found, pilot=replace(found.pilot, values=model.replaced(values, side=settled.get("side", 0)))
    )
