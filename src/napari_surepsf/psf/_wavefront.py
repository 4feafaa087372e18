"""The wavefront from any specimen.

The aberration at which the image's fine detail is most skewed is proposed (see `_detail`). It is accepted if
the tiles of the field agree on it, and SURE of a restoration does not speak against it. Both kinds of
evidence are counted in standard errors, from the scatter between tiles.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from .._progress import Progress, relayed, report
from ..exposure import Exposure, busiest_boxes
from ..optics import ROUND_TERMS, ZERNIKE, Aberration, DiffractionModel, KernelsByDepth
from ..restore import compare_kernels, observe_part
from ._beads import wavefront_of_beads
from ._coordinates import Coordinates
from ._lens import (
    CLEAR,
    MEASURING,
    NINETY_PERCENT,
    PLAIN,
    SUGGESTIVE,
    Growth,
    Lens,
    Wavefront,
    confirmed,
    proven,
    same_shaped,
    signed,
    with_shared_error,
    with_signed,
)
from ._likelihood import Fitter, SpectrumFit
from ._prior import SpotWidths
from ._records import WavefrontStep
from ._refinement import refine_pupil
from ._skewness import Detail, Skewness, agreement
from ._spherical import SphericalScan, scan

_COARSEST = 1.5  # cycles per pixel, of the cut-off; larger pixels hide the pattern's shape
_SMALLEST_FIELD = 10.0  # periods of the cut-off


_NOT_ROUND = [name for name, (order, turns) in ZERNIKE.items() if turns and order <= 3]
# In one plane in focus, an aberration that is the same at opposite points of the pupil gives H no phase.
_ODD = [name for name in _NOT_ROUND if ZERNIKE[name][1] % 2]
_AROUND_A_PEAK = 0.2  # waves
_EVIDENT = 0.1  # waves; a thin or a smooth specimen's spectrum can mimic less than this
_SPECTRUMS_ERROR = 0.3  # a share of the amount
_MISMATCH_ERROR = 0.2  # the same: its shape depends on the specimen's index
# The two surfaces of a specimen look like spherical aberration of opposite signs, by up to this much in all.
_LEAST_GROWTH = 0.15
_SPECIMEN_INDICES = (1.33, 1.52)  # water and hardened mountants
_GROWTH_MARGIN = 1.6
_FASTEST_GROWTH = 0.03  # waves RMS per wave of defocus: oil into water
_SLAB = 28  # planes in which a growing aberration counts as constant


def with_wavefront(
    fitter: Fitter, spectrum_fit: SpectrumFit, spots: SpotWidths | None, found: Wavefront | None = None
) -> tuple[SpectrumFit, Lens]:
    """The fitted model then has the lens's aberration, which is measured unless it is given."""
    model, fixed, settings = spectrum_fit.coordinates.model, spectrum_fit.coordinates.fixed, fitter.settings
    if not (settings.wavefront and isinstance(model, DiffractionModel) and model.has_whole_pupil):
        return spectrum_fit, Lens()
    cutoff = model.cutoff(spectrum_fit.best.values)
    if cutoff > _COARSEST or cutoff * min(fitter.exposure.patch.shape[-2:]) < _SMALLEST_FIELD:
        return spectrum_fit, Lens()
    noise = float(np.average(spectrum_fit.best.floor, weights=fitter.sectors.count))
    exposure, values = fitter.exposure, spectrum_fit.best.values
    if found is None and spectrum_fit.specimen == "points" and exposure.patch.ndim == 3:
        variance = noise / exposure.span**2
        found = wavefront_of_beads(exposure.levelled_patch, variance, spectrum_fit.coordinates, values)
    if found is None:
        specimen = _WavefrontSearch(
            exposure=exposure,
            model=model,
            values=values,
            noise=noise,
            fixed=fixed,
            coverslip=settings.optics.coverslip,
        )
        found = specimen.wavefront()
    if found.settled or found.lens.errors:
        spectrum_fit = _refitted(fitter, spectrum_fit, spots, found)
    round_is_free = not fixed.keys() & {"side", "spherical"}
    if exposure.patch.ndim == 3 and round_is_free and not found.lens.growth:
        model = model.aberrated(found.lens.aberration)
        if refined := refine_pupil(exposure, model, spectrum_fit.best.values):
            aberration, values, confirmation = refined
            lens = replace(found.lens, aberration=aberration, confirmation=confirmation)
            found = Wavefront(lens, values, (*found.settled, "spherical", "side"))
            spectrum_fit = _refitted(fitter, spectrum_fit, spots, found)
    return spectrum_fit, found.lens


def _refitted(
    fitter: Fitter, earlier: SpectrumFit, spots: SpotWidths | None, found: Wavefront
) -> SpectrumFit:
    """The round parameters have stood in for the aberration so far, and now give back what it explains."""
    model = fitter.coordinates.model
    assert isinstance(model, DiffractionModel)
    model = model.aberrated(found.lens.aberration, found.values)
    settled = {name: value for name, value in model.named(found.values).items() if name in found.settled}
    fitter = replace(fitter, coordinates=Coordinates(model, fixed=settled | fitter.coordinates.fixed))
    return fitter.fit(earlier.noise, earlier.specimen, found.values, spots)


@dataclass(frozen=True, kw_only=True)
class _WavefrontSearch:
    """An image, and the round PSF that the likelihood has fitted to its spectrum."""

    exposure: Exposure
    model: DiffractionModel
    noise: float  # its variance
    fixed: Mapping[str, float]
    coverslip: str | None
    values: Array  # the round pupil's likeliest

    def wavefront(self) -> Wavefront:
        report(Progress(MEASURING))
        values = self.values
        found = Wavefront(Lens(source="specimen"), values)
        if self.model.ndim == 2:
            return self._with_terms(self._detail(values), found, _ODD)
        detail = self._detail(values)
        if "side" in self.fixed:
            return self._with_terms(detail, found, _NOT_ROUND)
        scanned = scan(detail, self.model, values)
        if "spherical" not in self.fixed:
            if growing := (self._growing(scanned, found)):
                return growing
            return self._with_round_terms(detail, scanned, found)
        found = self._with_side(scanned, found)
        return self._with_terms(detail, found, _NOT_ROUND)

    def _detail(self, values: Array, planes: slice | None = None) -> Detail:
        return Detail.of(self.exposure, self.noise, self.model, values, planes)

    def _with_round_terms(self, detail: Detail, scanned: SphericalScan, found: Wavefront) -> Wavefront:
        """Measure all terms, spherical aberration included.

        Where the skewness has a clear peak along the amount of spherical aberration, it measures that better
        than the spectrum does. Otherwise the spectrum's amount stays, and only its side is sought.
        """
        best = scanned.best
        peaked = min(scanned.prefers(best, best + side * _AROUND_A_PEAK) for side in (-1, 1)) > CLEAR
        best *= peaked and scanned.prefers(best, 0) > CLEAR
        start = Wavefront(found.lens, with_signed(self.model, found.values, best), ("spherical", "side"))
        none = replace(start, values=with_signed(self.model, found.values, 0))
        measured = self._with_terms(detail, start, [*_NOT_ROUND, *ROUND_TERMS], none)
        if signed(self.model.named(measured.values)) or (peaked and not best):  # measured, perhaps as none
            return measured
        if measured.lens.errors and not peaked:  # the spectrum has then taken the other terms for this one
            return replace(measured, settled=("side",))
        sided = self._with_side(scanned, found)
        return replace(sided, lens=replace(measured.lens, errors=measured.lens.errors + sided.lens.errors))

    def _with_side(self, scanned: SphericalScan, found: Wavefront) -> Wavefront:
        """The spectrum gives the amount, and only its side is asked of the skewness."""
        amount = self.model.named(found.values)["spherical"]
        if amount < _EVIDENT and not self.fixed.get("spherical"):
            return found
        votes, expected = scanned.side, self._expected_side(found.values)
        as_stated = expected and votes * expected > -CLEAR
        values = with_signed(self.model, found.values, (expected if as_stated else np.sign(votes)) * amount)
        if not as_stated:  # a choice between two sides gains nothing by chance, as a search does
            risk = self._over_mirror_image(Wavefront(Lens(), values), round_too=True)
            if not confirmed(abs(votes), risk, CLEAR):
                return found
        errors = self._mismatch_errors(values, _SPECTRUMS_ERROR * amount)
        return Wavefront(replace(found.lens, errors=errors), values, ("side",))

    def _expected_side(self, values: Array) -> float:
        """As the stated coverslip and the refractive indices make it; zero if they do not tell."""
        lowest, highest = self._growth_range(values)
        if self.coverslip is None or lowest < 0 < highest:
            return 0
        return float(np.sign(lowest + highest)) * (1 if self.coverslip == "first" else -1)

    def _growth_range(self, values: Array) -> tuple[float, float]:
        """What is physically possible, in waves RMS per plane."""
        stated = self.model.optics.specimen_index
        # The rim of the pupil has most of the aberration, and how much of it is in use is not sure.
        rates = [
            self.model.growth_per_plane(each, index)
            for index in ((stated,) if stated else _SPECIMEN_INDICES)
            for each in (values, self.model.replaced(values, **self._full_aperture))
        ]
        if not (known := [rate for rate in rates if rate is not None]):
            fastest = _GROWTH_MARGIN * _FASTEST_GROWTH * self.model.defocus_per_plane(values)
            return -fastest, 0  # the usual case: an immersion of a higher index than the specimen's
        fastest = max(map(abs, known))
        ends = [rate * margin for rate in known for margin in (1 / _GROWTH_MARGIN, _GROWTH_MARGIN)]
        ends = [rate * (abs(rate) > 0.1 * fastest) for rate in ends]  # oil and a mountant as good as match
        return min(ends), max(ends)

    @property
    def _full_aperture(self) -> dict[str, float]:
        return {each.name: each.most for each in self.model.parameters if each.name == "na"}

    def _growing(self, scanned: SphericalScan, found: Wavefront) -> Wavefront | None:
        """Spherical aberration that grows with depth, and the other terms. None if no growth is proven."""
        if abs(scanned.side) < PLAIN:
            return None
        line = scanned.line(*self._growth_range(found.values))
        # A line that is as much below zero as above is what a smooth body's top and bottom give.
        least = (abs(line.slope) - NINETY_PERCENT * line.slope_error) * np.ptp(line.depths)
        if least < _LEAST_GROWTH:
            return None
        patch, model = self.exposure.patch, self.model

        # Against the same kernels in the opposite order, which pass as much in all.
        depths = np.linspace(line.depths[0], line.depths[-1], 3).tolist()
        kernels = [
            model.kernel(with_signed(model, found.values, line.at(each)), within=REACH) for each in depths
        ]
        ours, theirs = (KernelsByDepth(tuple(depths), same_shaped(kernels)[::order]) for order in (1, -1))
        if (self._compare(patch, ours, theirs)) < SUGGESTIVE:
            return None
        ((sharpest, *_),) = busiest_boxes(patch, (_SLAB, *patch.shape[1:]))
        detail = self._detail(found.values, sharpest)
        there = with_signed(model, found.values, line.at((sharpest.start + sharpest.stop - 1) / 2))
        terms = self._with_terms(detail, replace(found, values=there), _NOT_ROUND, planes=sharpest)
        count, first = self.exposure.shape[0], self.exposure.first_plane
        middle = line.at((count - 1) / 2 - first)
        values = with_signed(model, found.values, middle)
        error = np.linalg.norm([line.middle_error, _MISMATCH_ERROR * middle, line.error_from_slope(middle)])
        slope_error = float(np.hypot(line.slope_error, _MISMATCH_ERROR * line.slope))
        lens = replace(
            terms.lens,
            errors=terms.lens.errors + self._mismatch_errors(values, float(error)),
            growth=Growth(per_plane=line.slope, error=slope_error, planes=count),
        )
        return Wavefront(lens, values, ("spherical", "side"))

    def _mismatch_errors(self, values: Array, error: float) -> tuple[tuple[str, float], ...]:
        """The standard errors of the round Zernike terms, given that of the aberration's whole amount."""
        terms = abs(self.model.pupil(values).as_zernike[0]) * error / self.model.waves_per_emitted
        return tuple(zip(ROUND_TERMS, terms.tolist(), strict=True))

    def _with_terms(
        self,
        detail: Detail,
        start: Wavefront,
        names: list[str],
        otherwise: Wavefront | None = None,
        planes: slice | None = None,
    ) -> Wavefront:
        """The start with those of these terms that are proven. If none is, `otherwise` or the start."""
        otherwise = otherwise or start
        if proposed := (find_terms(detail, self.model, start, names)):
            found, votes = proposed
            risk = self._over_mirror_image(found, planes, round_too=ROUND_TERMS[0] in names)
            if confirmed(votes, risk, PLAIN):
                return found
            if confirmed(votes, risk, CLEAR):
                otherwise = replace(
                    otherwise, lens=replace(otherwise.lens, suspected=found.lens.aberration.terms)
                )
        return otherwise

    def _over_mirror_image(self, found: Wavefront, planes: slice | None = None, *, round_too: bool) -> float:
        """By how many standard errors SURE of a restoration prefers this aberration to its mirror image.

        The round PSF would be no fair rival. SURE leans to the kernel that passes more, and the mirror image
        passes as much.
        """
        model, aberration, values = self.model, found.lens.aberration, found.values
        mirrored = replace(aberration, terms=tuple((name, -waves) for name, waves in aberration.terms))
        turned = with_signed(model, values, -signed(model.named(values))) if round_too else values
        ours = model.aberrated(aberration).kernel(values, within=REACH)
        theirs = model.aberrated(mirrored).kernel(turned, within=REACH)
        return self._compare(self.exposure.patch[planes or ...], ours, theirs)

    def _compare(self, patch: Array, ours: Array | KernelsByDepth, theirs: Array | KernelsByDepth) -> float:
        with relayed(lambda _: Progress("Checking the wavefront on a restoration")):
            return risk_prefers(patch * self.exposure.span, ours, theirs, self.model.voxel)


# The Zernike terms that the skewness of an image's detail proposes, and that its tiles agree on.


def find_terms(
    detail: Detail, model: DiffractionModel, start: Wavefront, names: Sequence[str]
) -> tuple[Wavefront, float] | None:
    """The start with those of these terms that are proven, and the tiles' votes; None if none is.

    The votes are the standard errors by which the terms beat their mirror image.
    If the round terms are among the names, they come last, and replace the start's spherical aberration.
    """
    core, free_round = model.core(start.values), ROUND_TERMS[0] in names
    pupil, paths = core.pupil.round, core.pupil.terms(names)
    base, mismatch = np.zeros(len(names)), 0.0  # what the start has of each term; the search adds to it
    if free_round:
        base[-2:], mismatch = pupil.shares @ pupil.as_zernike, float(pupil.shares[0])

    def shown(amounts: Array) -> WavefrontStep:
        terms = ((base + amounts) / model.waves_per_emitted).tolist()
        return WavefrontStep(MEASURING, terms=dict(zip(names, terms, strict=True)))

    skewness = Skewness(detail, core, paths, 0 * base)
    with relayed(shown):
        rough = skewness.climb(0 * base)
    # Some specimens gain from any phase, whatever its sign. But an aberration's mirror image doubles it.
    mirrored = skewness.at(-2 * base - rough.amounts)[0]
    if (votes := agreement(rough.moments.gain_over(mirrored))) < CLEAR:
        return None

    skewness = Skewness(detail, core, paths, rough.amounts)
    with relayed(shown):
        best = skewness.climb(rough.amounts)
    if mismatch:  # a lens's own spherical aberration does not have its steep rim
        smooth = Skewness(detail, core, paths, rough.amounts, -core.pupil.steep_rim())
        with relayed(shown):
            rival = smooth.climb(best.amounts)
        if agreement(rival.moments.gain_over(best.moments)) > SUGGESTIVE:
            skewness, best, mismatch = smooth, rival, 0
    with relayed(shown):
        peak = skewness.peak(best.amounts)
    covariance = with_shared_error(names, base + best.amounts, peak.covariance)
    kept = proven(names, base + best.amounts, covariance)
    # Where the round pupil is not quite right, other terms can make up for it, but then at any angle.
    turned = skewness.at(_turned(names, best.amounts))[0]
    if agreement(best.moments.gain_over(turned)) < CLEAR:
        kept &= np.isin(names, ROUND_TERMS)
    if not kept.any():
        return None

    amounts, chosen = base + peak.restricted(kept, -base), np.flatnonzero(kept).tolist()
    terms = tuple(
        (names[index], float(amounts[index])) for index in chosen if names[index] not in ROUND_TERMS
    )
    aberration, values = Aberration(terms=terms), start.values
    if free_round:
        mismatch *= bool(kept[-2:].all())
        shares = np.array([mismatch, *(amounts[-2:] - mismatch * pupil.as_zernike[0])])
        profile, values = model.with_round(values, shares)
        aberration = replace(aberration, profile=profile)
    spreads = np.sqrt(covariance.diagonal()) / model.waves_per_emitted
    errors = start.lens.errors + tuple((names[index], float(spreads[index])) for index in chosen)
    lens = replace(start.lens, aberration=aberration, errors=errors)
    return replace(start, lens=lens, values=values), votes


def _turned(names: Sequence[str], amounts: Array) -> Array:
    """The same wavefront, turned by a right angle."""
    by_order = {ZERNIKE[name]: amount for name, amount in zip(names, amounts, strict=True)}
    turned = []
    for order, turns in by_order:
        pair = complex(by_order[order, abs(turns)], by_order[order, -abs(turns)] * bool(turns)) * 1j ** abs(
            turns
        )
        turned.append(pair.imag if turns < 0 else pair.real)
    return np.array(turned)


# The second opinion on a wavefront: SURE of a real restoration of the busiest part, with it and without.

_PART = {2: (128, 128), 3: (24, 60, 60)}
_COLUMN = (1000, 48, 48)  # all planes
REACH = (9, 16, 16)  # of the kernels, in voxels. What lies beyond is smooth, and the same for both.
_MARGIN, _TILES = 4, 5  # pixels; per side


def risk_prefers(
    image: Array, kernel: Array | KernelsByDepth, rival: Array | KernelsByDepth, spacing: tuple[float, ...]
) -> float:
    """By how many standard errors the restoration's risk is lower with the kernel than with its rival."""
    sides = _COLUMN if isinstance(kernel, KernelsByDepth) else _PART[image.ndim]
    part = image[busiest_boxes(image, sides)[0]]
    typical = rival.kernels[0] if isinstance(rival, KernelsByDepth) else rival
    observation = observe_part(part, typical, tuple(np.divide(spacing, spacing[-1])))
    theirs, ours = compare_kernels(observation, (rival, kernel))
    gains = (theirs - ours)[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN]
    rows = np.array_split(gains, _TILES)
    return agreement(np.array([tile.sum() for row in rows for tile in np.array_split(row, _TILES, axis=1)]))
