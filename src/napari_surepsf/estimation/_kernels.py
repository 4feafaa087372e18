"""A fit's model and kernels, made again from what is saved of it."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._threads import small_matrices
from ..inversion import KernelsByDepth
from ..models import DiffractionModel, Model
from ._coordinates import checked_values
from ._fit import Fit
from ._settings import build_model
from .wavefront import kernels_by_depth


def model_of(fit: Fit) -> tuple[Model, Array]:
    """With the fit's values. Its kernel has the wavefront; its power and widths are the round pupil's."""
    depth = fit.lens.growth.planes if fit.lens.growth else len(fit.psf) // 2 + 1
    model = build_model(replace(fit._settings, model=fit.model), fit.psf.ndim, depth)
    if isinstance(model, DiffractionModel):
        model = model.aberrated(fit.lens.aberration)
    return model, np.array([fit.params.get(each.name, each.start) for each in model.parameters])


@small_matrices()
def kernels_with(fit: Fit, **params: float) -> Array | KernelsByDepth:
    """The fit's kernel with these parameters replaced, or its kernels if the blur varies with depth."""
    if all(fit.params.get(name) == value for name, value in params.items()):
        return fit._by_depth or fit.psf
    model, values = model_of(fit)
    values = model.replaced(values, **checked_values(model, params))
    return kernels_by_depth(model, values, fit.lens) or fit.lens.kernel(model, values)


@small_matrices()
def with_depth_kernels(fit: Fit) -> Fit:
    """A loaded fit, with the kernels that its growth with depth stands for."""
    if fit.lens.growth is None:
        return fit
    return replace(fit, _by_depth=kernels_by_depth(*model_of(fit), fit.lens))
