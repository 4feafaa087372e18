"""A fit's model and kernels, made again from what is saved of it."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._threads import small_matrices
from ..models import DiffractionModel, Model, Parameter
from ._coordinates import checked_values
from ._fit import Fit
from ._settings import build_model
from .wavefront import kernels_by_depth


def model_of(fit: Fit) -> tuple[Model, Array]:
    """With the fit's values. Its kernel has the wavefront; its power and widths are the round pupil's."""
    depth = fit._lens.growth.planes if fit._lens.growth else len(fit.psf) // 2 + 1
    model = build_model(replace(fit._settings, model=fit.model), fit.psf.ndim, depth)
    if isinstance(model, DiffractionModel):
        model = model.aberrated(fit._lens.aberration)
    return model, np.array([fit.params.get(each.name, each.start) for each in model.parameters])


def parameters_of(fit: Fit) -> tuple[Parameter, ...]:
    """Empty for a saved fit whose model cannot be built here."""
    if fit._problem is not None:
        return fit._problem.objective.coordinates.model.parameters
    try:
        return tuple(each for each in model_of(fit)[0].parameters if each.name in fit.params)
    except InputError:
        return ()


@small_matrices()
def with_kernels_for(fit: Fit, **params: float) -> Fit:
    """The fit with the kernels that these parameters would give. All else in it stays as measured."""
    model, values = model_of(fit)
    values = model.replaced(values, **checked_values(model, params))
    if by_depth := kernels_by_depth(model, values, fit._lens):
        return replace(fit, psf=by_depth.at(float(np.mean(by_depth.planes))), _by_depth=by_depth)
    return replace(fit, psf=fit._lens.kernel(model, values))


@small_matrices()
def with_depth_kernels(fit: Fit) -> Fit:
    """A loaded fit, with the kernels that its growth with depth stands for."""
    if fit._lens.growth is None:
        return fit
    return replace(fit, _by_depth=kernels_by_depth(*model_of(fit), fit._lens))
