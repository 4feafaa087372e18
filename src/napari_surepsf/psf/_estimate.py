"""Estimate one PSF: measure the spectrum, pose SURE, minimise it and describe the result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._progress import relayed, report
from .._threads import small_matrices
from ..exposure import Exposure, prepare
from ..optics import DiffractionModel
from ._fit import Fit
from ._interval import relative_intervals
from ._lens import NINETY_PERCENT, Wavefront, kernels_by_depth
from ._notes import find_notes, wavefront_notes
from ._problem import Problem, pose
from ._records import Iteration, Posed, solver_step
from ._settings import EstimateSettings
from ._sure import WienerFilter, minimise
from ._warnings import find_warnings

_MINIMISING = "Minimising SURE"


def estimate_psf(
    image: ArrayLike,
    *,
    model: str = EstimateSettings.model,
    noise: str | float | Array = EstimateSettings.noise,
    spacing: Sequence[float] | None = None,
    specimen: str = EstimateSettings.specimen,
    wavelength: float | None = None,
    immersion_index: float | None = None,
    na: float | None = None,
    modality: str | None = None,
    excitation: float | None = None,
    pinhole: float | None = None,
    wavefront: bool = EstimateSettings.wavefront,
    specimen_index: float | None = None,
    coverslip: str | None = None,
    bead_diameter: float | None = None,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    symmetry: str = EstimateSettings.symmetry,
    start: Mapping[str, float] | None = None,
    fixed: Mapping[str, float] | None = None,
    kernels: Array | None = None,
    solver: str = EstimateSettings.solver,
    boundary: str = EstimateSettings.boundary,
    order: str | float | None = None,
    image_spectrum: Array | None = None,
    exponent: float | None = None,
    ramp: int = EstimateSettings.ramp,
    angle_step: float | None = None,
    max_iterations: int = EstimateSettings.max_iterations,
) -> Fit:
    """Measure the blur of an image from the image itself.

    Minimises Stein's unbiased estimate (SURE) of ‖h₀ ∗ u₀ − h ∗ u‖² over the parameters of the PSF h and
    the weight λ, where u is the Wiener restoration with h (Sanders, "Fixed Point Iterations for SURE-based
    PSF Estimation for Image Deconvolution"). Read `fit.warnings` before using the result.

    Parameters
    ----------
    image : (Y, X), (Y, X, 3 or 4) or (Z, Y, X) array of real numbers
        Colour is reduced to luminosity. NaN, hot and saturated pixels and constant frames are left out.
    model : str
        "auto" chooses from the image and whatever is stated, and says why in `fit.notes`. "gaussian",
        "widefield", "confocal", "spinning-disk", "two-photon" and "light-sheet" take planes and volumes;
        "defocus", "airy", "laplacian", "lorentzian" and "mixture" take planes.
    noise : "auto", float or array
        The noise's standard deviation in the image's units, or its power spectrum: the expectation of
        `abs(fftn(noise))**2 / noise.size`.
    spacing : sequence of float, optional
        µm per pixel along each spatial axis, in array order.
    specimen : {"auto", "points", "puncta", "filaments", "continuous"}
        What the specimen is made of. "points" are much smaller than the PSF; "puncta" may have a size.
    wavelength, immersion_index, na : float, optional
        The stated optics, with the emission wavelength in µm. They are a prior and a bound on the PSF.
    modality : {"widefield", "confocal", "spinning-disk", "two-photon", "light-sheet"}, optional
    excitation, pinhole : float, optional
        The excitation's wavelength in µm, and the pinhole's diameter in Airy units.
    wavefront : bool
        Whether a microscope's model measures the lens's aberrations too. If not, its PSF is round and the
        same above and below the focus.
    specimen_index : float, optional
        The specimen's refractive index, as a prior on how spherical aberration grows with depth.
    coverslip : {"first", "last"}, optional
        The plane of the stack that is nearest to the coverslip, as a prior on that aberration's side.
    bead_diameter : float, optional
        In µm, if the specimen is beads. A microscope's model then leaves their size out of the PSF.
    axes : {"YX", "YXS", "ZYX", "ZYXS"}, optional
        Overrides the guess, which takes a last axis of 3 or 4 for colour.
    mask : boolean array, optional
        True where pixels may be used. One plane serves for a whole volume.
    symmetry : {"angled", "axis-aligned", "isotropic"}
        Of the models with two widths, in the image plane.
    start, fixed : mapping, optional
        Values by parameter name, to start from or to hold.
    kernels : (count, Y, X) array, optional
        Centred kernels with odd sides, which "mixture" blends in place of its own bank.
    solver : {"auto", "fixed-point", "newton"}
    boundary : {"auto", "periodic"}
        "periodic" is the paper's assumption, and wrong for any real image.
    order : float from 0 to 3 or "optimize", optional
        Use the paper's regulariser Σ sin(πk)^(2·order). By default it is learnt from the image.
    image_spectrum : array, optional
        The sharp image's power spectrum in `fftn` order (the inverse of the paper's ideal V).
    exponent, ramp, angle_step
        For "fixed-point": the paper's p (by default the model's own), the iterations over which it is
        reached, and a fixed step length for the angle in place of the spectral one.
    max_iterations : int

    Raises
    ------
    InputError
        If the image or an option cannot be used.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.ndimage import gaussian_filter
    >>> rng = np.random.default_rng(0)
    >>> spots = 5000.0 * (rng.random((256, 256)) < 0.005)
    >>> fit = estimate_psf(rng.poisson(gaussian_filter(spots, 2.0) + 10))
    >>> fit.specimen, round(fit.params["sigma_x"], 1)
    ('points', 2.0)
    """
    options = {name: value for name, value in locals().items() if name not in ("image", "axes", "mask")}
    return estimate(image, EstimateSettings.of(**options), axes=axes, mask=mask)


def estimate(
    image: ArrayLike, settings: EstimateSettings, *, axes: str | None = None, mask: ArrayLike | None = None
) -> Fit:
    exposure = prepare(image, periodic=settings.periodic, axes=axes, mask=mask)
    return fit_psf(exposure, settings)


@small_matrices()
def fit_psf(exposure: Exposure, settings: EstimateSettings, lent: Wavefront | None = None) -> Fit:
    """With a wavefront that is `lent`, none is measured."""
    problem = pose(exposure, settings, lent)
    report(Posed(_MINIMISING, problem=lambda: problem))
    model = problem.objective.coordinates.model

    with relayed(partial(solver_step, _MINIMISING, model)):
        history, state, converged = minimise(
            problem.objective, problem.start, problem.spectrum_fit.band.blur, settings
        )
    relative = relative_intervals(problem, state.values)
    fit = describe(problem, state, settings, relative, converged=converged, history=history)
    notes = (*find_notes(fit, problem), *wavefront_notes(fit))
    return replace(fit, warnings=find_warnings(fit, problem), notes=notes)


@small_matrices()
def likeliest(fit: Fit) -> Fit:
    """As the likelihood left it, if that is known. A noise level that the user gave has not moved that."""
    if (problem := fit._problem) is None or fit.set_by_user:
        return fit
    relative = relative_intervals(problem, problem.start.values)
    return describe(problem, problem.start, fit._settings, relative, converged=True, history=())


def describe(
    problem: Problem,
    state: WienerFilter,
    settings: EstimateSettings,
    relative_interval: Array,
    *,
    converged: bool,
    history: tuple[Iteration, ...],
) -> Fit:
    """The fit at this state, without warnings."""
    model, detector = problem.objective.coordinates.model, problem.exposure.detector
    state = problem.objective.canonical(state)
    terms, strehl, lens = {}, None, replace(problem.lens, shear=problem.exposure.flaws.shear)
    if isinstance(model, DiffractionModel):
        model = model.aberrated(model.aberration, state.values)
        terms = lens.reported(model.wavefront(state.values))
        strehl = model.strehl(state.values) if lens.source or terms else None
    margins = {name: NINETY_PERCENT * dict(lens.errors).get(name, 0) for name in terms}
    widths = model.widths(state.values) * (model.optics.spacing or 1)
    return Fit(
        model=model.name,
        params=model.named(state.values),
        derived=model.derived(state.values),
        psf=lens.kernel(model, state.values),
        spacing=model.optics.spacing,
        fwhm=tuple(widths.tolist()),
        fwhm_interval=tuple(map(tuple, (widths[:, None] * relative_interval).tolist())),
        noise_sigma=float(settings.noise)
        if isinstance(settings.noise, Real)
        else problem.noise_sigma(problem.floor),
        gain=detector.gain,
        offset=detector.offset,
        specimen=problem.spectrum_fit.specimen,
        order=state.order,
        regularization=float(np.exp(state.log_regularization)),
        sure=problem.objective.sure(state),
        converged=converged,
        history=history,
        warnings=(),
        wavefront=terms,
        wavefront_interval={name: (terms[name] - half, terms[name] + half) for name, half in margins.items()},
        strehl=strehl,
        set_by_user=tuple(settings.fixed or ()),
        _lens=lens,
        _by_depth=kernels_by_depth(model, state.values, lens),
        _settings=settings,
        _problem=problem,
    )
