"""What an estimate returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._optics import MODALITIES
from .._threads import small_matrices
from ..exposure import Exposure
from ..optics import AngledModel, DiffractionModel, KernelsByDepth, Model, Parameter, zernike
from ._coordinates import checked_values
from ._lens import Lens, kernels_by_depth
from ._problem import Problem
from ._records import FrozenValues, Iteration
from ._settings import EstimateSettings, build_model

_ROUND = 0.05  # tiles whose two widths differ less, in a common direction, have no direction to go by


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """A PSF measured from an image. Made by `estimate_psf` and `load_fit`, not by hand.

    Attributes
    ----------
    model
        The PSF model's name.
    params
        Its parameters by name: widths in pixels, the angle in degrees from +x towards +y.
    derived
        What follows from them, such as the Airy model's cut-off and effective NA.
    psf
        Odd sides, centred, non-negative, sums to 1, on the image's pixel grid.
    fwhm, fwhm_interval
        Per spatial axis in array order, with (low, high) at 90%; µm if `spacing` is set, else pixels.
    wavefront, wavefront_interval
        The Zernike terms that the image proves, by name, in waves RMS of the emitted light over the pupil
        in use; and (low, high) at 90% for each. The PSF has these terms and no others.
    strehl
        The focus's peak over that of the same lens without them. None if no wavefront was looked for.
    set_by_user
        The names of the parameters that were fixed or set by hand.
    noise_sigma
        Standard deviation of the pixel noise, averaged over the image, in the image's units.
    gain, offset
        The noise variance is `gain * (intensity - offset)`; None if it does not grow with intensity.
        One image cannot tell read noise from offset, so `offset` is the dark level less read² / gain.
    specimen, order, regularization, sure
        The kind of specimen assumed, the paper's r and λ, and SURE per pixel in noise variances.
    converged, history
        Whether the solver came to rest, and one record per iteration.
    warnings
        Reasons to distrust this result, gravest first; empty when it can be trusted.
    notes
        What is worth knowing but no reason for distrust, such as why "auto" chose this model.
    """

    model: str
    params: Mapping[str, float]
    derived: Mapping[str, float]
    psf: Array = field(repr=False)
    spacing: tuple[float, ...] | None
    fwhm: tuple[float, ...]
    fwhm_interval: tuple[tuple[float, float], ...]
    noise_sigma: float
    gain: float | None
    offset: float | None
    specimen: str
    order: float
    regularization: float
    sure: float
    converged: bool
    history: tuple[Iteration, ...] = field(repr=False)
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    wavefront: Mapping[str, float] = field(default_factory=dict)
    wavefront_interval: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    strehl: float | None = None
    set_by_user: tuple[str, ...] = ()
    # The rest is not promised to users. The package's other folders read it through the functions below.
    _lens: Lens = field(default_factory=Lens, repr=False)  # with `params`, what the kernels are made from
    # Where the blur varies with depth. `psf` is then that of the middle plane.
    _by_depth: KernelsByDepth | None = field(default=None, repr=False)
    _settings: EstimateSettings = field(repr=False)
    # The spectrum behind the fit, for inspection. It is not saved, so a loaded fit has none.
    _problem: Problem | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "params", FrozenValues(self.params))
        object.__setattr__(self, "derived", FrozenValues(self.derived))
        object.__setattr__(self, "wavefront", FrozenValues(self.wavefront))
        object.__setattr__(self, "wavefront_interval", dict(self.wavefront_interval))


def settings_of(fit: Fit) -> EstimateSettings:
    return fit._settings


def lens_of(fit: Fit) -> Lens:
    return fit._lens


def depth_kernels_of(fit: Fit) -> KernelsByDepth | None:
    return fit._by_depth


def exposure_of(fit: Fit) -> Exposure | None:
    """None for a saved fit or the tile of a map."""
    return fit._problem.exposure if fit._problem else None


@dataclass(frozen=True, kw_only=True, eq=False)
class PsfMap:
    """PSFs of overlapping tiles on a regular grid, row by row. Made by `estimate_psf_map` and `load_fit`.

    Attributes
    ----------
    centers, fits, borrowed
        Per tile: its centre (y, x) in pixels, its fit, and whether it had too little signal and took
        its PSF from its neighbours.
    shape, tile
        The image's (y, x) shape, and the tiles' side in pixels.
    """

    centers: tuple[tuple[float, float], ...]
    fits: tuple[Fit, ...] = field(repr=False)
    borrowed: tuple[bool, ...]
    shape: tuple[int, int]
    tile: int

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """µm per pixel of the image that it was measured on, as in each of `fits`."""
        return self.fits[0].spacing

    @property
    def mean(self) -> dict[str, float]:
        """Each parameter's mean over the tiles that were measured, not borrowed."""
        return {name: float(np.mean(values)) for name, values in self._measured().items()}

    @property
    def spread(self) -> dict[str, float]:
        """Each parameter's standard deviation over the same tiles."""
        return {name: float(np.std(values)) for name, values in self._measured().items()}

    def _measured(self) -> dict[str, list[float]]:
        own = [fit.params for fit, borrowed in zip(self.fits, self.borrowed, strict=True) if not borrowed]
        names, values = list(own[0]), np.array([list(each.values()) for each in own])
        if "angle" in names:  # an oval at +44° is like one at −44° with its two widths swapped
            ovality = np.abs(np.log(values[:, 0] / values[:, 1]))
            common = np.mean(ovality * np.exp(4j * np.radians(values[:, 2])))
            turn = np.array([0, 0, np.angle(common, deg=True) / 4 if abs(common) > _ROUND else 0])
            values[:, :3] = [AngledModel.canonical(each - turn) + turn for each in values[:, :3]]
        return dict(zip(names, values.T.tolist(), strict=True))


# A fit's model and kernels, made again from what is saved of it.


def model_of(fit: Fit) -> tuple[Model, Array]:
    """With the fit's values. Its kernel has the wavefront; its power and widths are the round pupil's."""
    depth = fit._lens.growth.planes if fit._lens.growth else len(fit.psf) // 2 + 1
    model = build_model(replace(fit._settings, model=fit.model), fit.psf.ndim, depth)
    if isinstance(model, DiffractionModel):
        model = model.aberrated(fit._lens.aberration)
    return model, np.array([fit.params.get(each.name, each.start) for each in model.parameters])


def has_wavefront(fit: Fit) -> bool:
    return bool(fit.wavefront or fit._lens.aberration.ripples)


def pupil_maps(fit: Fit, side: int = 161) -> tuple[Array, Array | None]:
    """The path in waves of the emitted light, and the amplitude over its mean if that was measured.

    Both are pictures (y, x) of the pupil, and NaN outside it.
    """
    places = np.linspace(-1, 1, side)
    radius, angle = np.hypot(places[:, None], places), np.arctan2(places[:, None], places)
    outside = np.where(radius > 1, np.nan, 0)
    path = sum((waves * zernike(name, radius, angle) for name, waves in fit.wavefront.items()), outside)
    if not fit._lens.aberration.ripples:
        return path, None
    model, _ = model_of(fit)
    assert isinstance(model, DiffractionModel)
    ripples, shading = model.aberration.maps(places) + outside
    amplitude = np.exp(shading)
    return path + (ripples - np.nanmean(ripples)) / model.waves_per_emitted, amplitude / np.nanmean(amplitude)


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


@small_matrices()
def diffraction_limit(source: Fit | EstimateSettings) -> tuple[float | None, ...] | None:
    """A perfect instrument's FWHM in µm per axis, the pixel's own width included.

    None where too little is stated. With no modality stated, a fit is held against its own model, or else
    against a widefield microscope.
    """
    settings = source._settings if isinstance(source, Fit) else source
    name = settings.optics.implied_modality or "widefield"
    if isinstance(source, Fit) and source.model in MODALITIES:
        name = source.model
    if (
        settings.optics.spacing is None
        or settings.optics.na is None
        or len(settings.optics.spacing) not in (2, 3)
    ):
        return None
    model = build_model(replace(settings, model=name, kernels=None), len(settings.optics.spacing))
    if not isinstance(model, DiffractionModel) or model.wavelength is None:
        return None
    widths = (model.widths(model.ideal()) * settings.optics.spacing).tolist()
    if len(widths) == 3 and name == "light-sheet":  # the sheet's thickness is not stated
        widths[0] = None
    return tuple(widths)
