"""90% intervals for the widths, which include what the specimen's spectrum could be hiding."""

import numpy as np

from .._arrays import Array
from ..optics import Model
from ._coordinates import Coordinates
from ._lens import NINETY_PERCENT
from ._likelihood import Pilot
from ._problem import Problem
from ._selection import misfit

_LEAST_SPREAD = 0.03  # no real PSF is quite the model's shape
_UNSEEN_ABERRATION = 0.02  # waves; the stack's own taper mimics this much
_ABERRATION_ERROR = 0.2  # a share; its true shape depends on the specimen's index, which is not known
# A plane's spectrum does not tell a thin specimen from a thick one. Fitted as ten depths of field thick, the
# same planes give a PSF this much wider; and sparse fine structure on cells reads about as much too narrow.
_IF_THICK_OR_SPARSE = 1.06
_IN_THE_APERTURE = 0.25  # no structure is quite a Gaussian, so this much more of its width lowers the NA
_UNDER_A_FILTER = 0.1  # smoothed noise hides the fine detail that tells a structure's size from the blur
_POSTERIOR_INFLATION = 1.2  # real spectra stray further than a Gaussian prior expects; set by their coverage
_SPREAD_PER_MISFIT = 0.3  # a model that misses the spectrum also misses the width


def relative_intervals(problem: Problem, values: Array) -> Array:
    """Per axis, (low, high) as multiples of the width.

    Independent errors of the width's logarithm add up to a symmetric interval. Each end is then moved out as
    far as another reading of the specimen, which the image cannot rule out, would take the width.
    """
    spectrum_fit = problem.spectrum_fit
    coordinates = spectrum_fit.coordinates
    widths = coordinates.model.widths(values)
    variance = _POSTERIOR_INFLATION**2 * _posterior_variance(coordinates, spectrum_fit.best)
    variance += _LEAST_SPREAD**2 + (_SPREAD_PER_MISFIT * misfit(problem.sectors, spectrum_fit.best)) ** 2
    variance += _UNDER_A_FILTER**2 * problem.baseline.correlated
    # SURE and the likelihood weigh the spectrum differently, so they disagree where the model is wrong.
    for chance, pilot in spectrum_fit.candidates:
        variance += chance / 2 * np.log(widths / coordinates.model.widths(pilot.values)) ** 2
    margins = np.hypot(
        NINETY_PERCENT * np.sqrt(variance)[:, None], _aberration_margins(coordinates.model, values)
    )
    factors: Array = np.exp(np.minimum(margins, 3) * (-1, 1))
    factors[:, 0] = np.minimum(factors[:, 0], problem.share_if_extended())
    if "blur" in (each.name for each in coordinates.parameters) and spectrum_fit.specimen != "points":
        bare = _without_specimen(coordinates, values) * np.exp(-NINETY_PERCENT * _LEAST_SPREAD)
        factors[:, 0] = np.minimum(factors[:, 0], bare / widths)
    if coordinates.model.continuous and len(widths) == 2 and spectrum_fit.specimen != "points":
        factors[:, 1] *= _IF_THICK_OR_SPARSE
    if spectrum_fit.specimen == "puncta" and problem.spots:
        # The spots may be points after all.
        factors[-2:, 1] = np.maximum(
            factors[-2:, 1], problem.spots.widths / widths[-2:] * np.exp(_LEAST_SPREAD)
        )
    return factors


def _without_specimen(coordinates: Coordinates, values: Array) -> Array:
    """The widths if all further blur is the size of the finest structures, which it cannot be told from."""
    model = coordinates.model
    bare = model.replaced(values, blur=0)
    gain = np.log(model.widths(values)[-1] / model.widths(bare)[-1])
    step = [_IN_THE_APERTURE * gain * (each.name in ("na", "cutoff")) for each in coordinates.parameters]
    return model.widths(model.replaced(coordinates.move(values, np.array(step)), blur=0))


def _aberration_margins(model: Model, values: Array) -> Array | float:
    """Per axis, how far the width's logarithm falls and rises over the spherical aberration's own interval.

    The two differ greatly where a side lobe is about to reach half the peak.
    """
    if (amount := model.named(values).get("spherical")) is None:
        return 0.0
    margin = NINETY_PERCENT * np.hypot(_UNSEEN_ABERRATION, _ABERRATION_ERROR * amount)
    ends = (model.replaced(values, spherical=max(amount + side * margin, 0)) for side in (-1, 1))
    return np.log(np.transpose([model.widths(each) / model.widths(values) for each in ends]))


def _posterior_variance(coordinates: Coordinates, pilot: Pilot) -> Array:
    """Of each width's logarithm, with the specimen's spectrum and the noise integrated out."""
    variances, directions = np.linalg.eigh(pilot.covariance)
    total = np.zeros(coordinates.model.ndim)
    for move in (directions * np.sqrt(variances.clip(0))).T:
        shrink = max(1, *(abs(move) / (0.1 * coordinates.longest_step)))
        ahead, behind = (
            coordinates.model.widths(coordinates.move(pilot.values, side * move / shrink)) for side in (1, -1)
        )
        total += (np.log(ahead / behind) / 2 * shrink) ** 2
    return total
