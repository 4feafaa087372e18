"""The wavefront from any specimen.

The aberration at which the image's fine detail is most skewed is proposed (see `_detail`). It is accepted if
the tiles of the field agree on it, and SURE of a restoration does not speak against it. Both kinds of
evidence are counted in standard errors, from the scatter between tiles.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..._progress import Progress, relayed, report
from ...inversion import KernelsByDepth
from ...models import ROUND_TERMS, ZERNIKE, DiffractionModel
from ...spectrum import Measurement, busiest_box
from ._confirm import REACH, risk_prefers
from ._detail import Detail
from ._lens import MEASURING, Found, Growth, Lens, same_shaped, signed, with_signed
from ._proof import CLEAR, NINETY_PERCENT, PLAIN, SUGGESTIVE, confirmed
from ._spherical import Scan, scan
from ._terms import find_terms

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


@dataclass(frozen=True, kw_only=True)
class Specimen:
    """An image, and the round PSF that the likelihood has fitted to its spectrum."""

    measurement: Measurement
    model: DiffractionModel
    noise: float  # its variance
    fixed: Mapping[str, float]
    coverslip: str | None
    values: Array  # the round pupil's likeliest

    def wavefront(self) -> Found:
        report(Progress(MEASURING))
        values = self.values
        found = Found(Lens(source="specimen"), values)
        if self.model.acquisition.ndim == 2:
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
        return Detail.of(self.measurement, self.noise, self.model, values, planes)

    def _with_round_terms(self, detail: Detail, scanned: Scan, found: Found) -> Found:
        """Measure all terms, spherical aberration included.

        Where the skewness has a clear peak along the amount of spherical aberration, it measures that better
        than the spectrum does. Otherwise the spectrum's amount stays, and only its side is sought.
        """
        best = scanned.best
        peaked = min(scanned.prefers(best, best + side * _AROUND_A_PEAK) for side in (-1, 1)) > CLEAR
        best *= peaked and scanned.prefers(best, 0) > CLEAR
        start = Found(found.lens, with_signed(self.model, found.values, best), ("spherical", "side"))
        none = replace(start, values=with_signed(self.model, found.values, 0))
        measured = self._with_terms(detail, start, [*_NOT_ROUND, *ROUND_TERMS], none)
        if signed(self.model.named(measured.values)) or (peaked and not best):  # measured, perhaps as none
            return measured
        if measured.lens.errors and not peaked:  # the spectrum has then taken the other terms for this one
            return replace(measured, settled=("side",))
        sided = self._with_side(scanned, found)
        return replace(sided, lens=replace(measured.lens, errors=measured.lens.errors + sided.lens.errors))

    def _with_side(self, scanned: Scan, found: Found) -> Found:
        """The spectrum gives the amount, and only its side is asked of the skewness."""
        amount = self.model.named(found.values)["spherical"]
        if amount < _EVIDENT and not self.fixed.get("spherical"):
            return found
        votes, expected = scanned.side, self._expected_side(found.values)
        as_stated = expected and votes * expected > -CLEAR
        values = with_signed(self.model, found.values, (expected if as_stated else np.sign(votes)) * amount)
        if not as_stated:  # a choice between two sides gains nothing by chance, as a search does
            risk = self._over_mirror_image(Found(Lens(), values), round_too=True)
            if not confirmed(abs(votes), risk, CLEAR):
                return found
        errors = self._mismatch_errors(values, _SPECTRUMS_ERROR * amount)
        return Found(replace(found.lens, errors=errors), values, ("side",))

    def _expected_side(self, values: Array) -> float:
        """As the stated coverslip and the refractive indices make it; zero if they do not tell."""
        lowest, highest = self._growth_range(values)
        if self.coverslip is None or lowest < 0 < highest:
            return 0
        return float(np.sign(lowest + highest)) * (1 if self.coverslip == "first" else -1)

    def _growth_range(self, values: Array) -> tuple[float, float]:
        """What is physically possible, in waves RMS per plane."""
        stated = self.model.acquisition.specimen_index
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

    def _growing(self, scanned: Scan, found: Found) -> Found | None:
        """Spherical aberration that grows with depth, and the other terms. None if no growth is proven."""
        if abs(scanned.side) < PLAIN:
            return None
        line = scanned.line(*self._growth_range(found.values))
        # A line that is as much below zero as above is what a smooth body's top and bottom give.
        least = (abs(line.slope) - NINETY_PERCENT * line.slope_error) * np.ptp(line.depths)
        if least < _LEAST_GROWTH:
            return None
        patch, model = self.measurement.patch, self.model

        # Against the same kernels in the opposite order, which pass as much in all.
        depths = np.linspace(line.depths[0], line.depths[-1], 3).tolist()
        kernels = [
            model.kernel(with_signed(model, found.values, line.at(each)), within=REACH) for each in depths
        ]
        ours, theirs = (KernelsByDepth(tuple(depths), same_shaped(kernels)[::order]) for order in (1, -1))
        if (self._compare(patch, ours, theirs)) < SUGGESTIVE:
            return None
        (sharpest, *_) = busiest_box(patch, (_SLAB, *patch.shape[1:]))
        detail = self._detail(found.values, sharpest)
        there = with_signed(model, found.values, line.at((sharpest.start + sharpest.stop - 1) / 2))
        terms = self._with_terms(detail, replace(found, values=there), _NOT_ROUND, planes=sharpest)
        count, first = self.measurement.shape[0], self.measurement.first_plane
        middle = line.at((count - 1) / 2 - first)
        values = with_signed(model, found.values, middle)
        error = np.linalg.norm([line.middle_error, _MISMATCH_ERROR * middle, line.error_from_slope(middle)])
        slope_error = float(np.hypot(line.slope_error, _MISMATCH_ERROR * line.slope))
        lens = replace(
            terms.lens,
            errors=terms.lens.errors + self._mismatch_errors(values, float(error)),
            growth=Growth(per_plane=line.slope, error=slope_error, planes=count),
        )
        return Found(lens, values, ("spherical", "side"))

    def _mismatch_errors(self, values: Array, error: float) -> tuple[tuple[str, float], ...]:
        """The standard errors of the round Zernike terms, given that of the aberration's whole amount."""
        terms = abs(self.model.pupil(values).as_zernike[0]) * error / self.model.waves_per_emitted
        return tuple(zip(ROUND_TERMS, terms.tolist(), strict=True))

    def _with_terms(
        self,
        detail: Detail,
        start: Found,
        names: list[str],
        otherwise: Found | None = None,
        planes: slice | None = None,
    ) -> Found:
        """The start with those of these terms that are proven. If none is, `otherwise` or the start."""
        if proposed := (find_terms(detail, self.model, start, names)):
            found, votes = proposed
            risk = self._over_mirror_image(found, planes, round_too=ROUND_TERMS[0] in names)
            if confirmed(votes, risk, PLAIN):
                return found
        return otherwise or start

    def _over_mirror_image(self, found: Found, planes: slice | None = None, *, round_too: bool) -> float:
        """By how many standard errors SURE of a restoration prefers this aberration to its mirror image.

        The round PSF would be no fair rival. SURE leans to the kernel that passes more, and the mirror image
        passes as much.
        """
        model, aberration, values = self.model, found.lens.aberration, found.values
        mirrored = replace(aberration, terms=tuple((name, -waves) for name, waves in aberration.terms))
        turned = with_signed(model, values, -signed(model.named(values))) if round_too else values
        ours = model.aberrated(aberration).kernel(values, within=REACH)
        theirs = model.aberrated(mirrored).kernel(turned, within=REACH)
        return self._compare(self.measurement.patch[planes or ...], ours, theirs)

    def _compare(self, patch: Array, ours: Array | KernelsByDepth, theirs: Array | KernelsByDepth) -> float:
        with relayed(lambda _: Progress("Checking the wavefront on a restoration")):
            return risk_prefers(patch * self.measurement.span, ours, theirs, self.model.acquisition.voxel)
