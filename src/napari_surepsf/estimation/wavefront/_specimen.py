"""The wavefront from any specimen. The skewness proposes, the tiles must agree, and SURE must confirm."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..._steps import Progress, relay
from ...models import ROUND_TERMS, ZERNIKE, Aberration, DiffractionModel
from ...spectrum import Measurement
from .._records import WavefrontStep
from ._confirm import REACH, busiest, risk_prefers
from ._detail import Detail, agreement
from ._lens import MEASURING, Found, Growth, Lens, signed, with_signed
from ._proof import NINETY_PERCENT, proven, with_shared_error
from ._search import Skewness
from ._spherical import Scan, scan

_NOT_ROUND = [name for name, (order, turns) in ZERNIKE.items() if turns and order <= 3]
# In one plane in focus, an aberration that is the same at opposite points of the pupil gives H no phase.
_ODD = [name for name in _NOT_ROUND if ZERNIKE[name][1] % 2]
# In standard errors. A search over several terms gains about 1.4 over no aberration by chance alone.
_SUGGESTIVE, _LIKELY, _CLEAR, _PLAIN = 1.0, 2.0, 2.8, 4.5
_AROUND_A_PEAK = 0.2  # waves
_EVIDENT = 0.1  # waves; a thin or a smooth specimen's spectrum can mimic less than this
_SPECTRUMS_ERROR = 0.3  # a share of the amount
_MISMATCH_ERROR = 0.1  # the same: its shape depends on the specimen's index
# The two surfaces of a specimen look like spherical aberration of opposite signs, by up to this much in all.
_LEAST_GROWTH = 0.15
_SPECIMEN_INDICES = (1.33, 1.52)  # water and hardened mountants
_GROWTH_MARGIN = 1.6
_FASTEST_GROWTH = 0.03  # waves RMS per wave of defocus: oil into water
_SLAB = 28  # planes in which a growing aberration counts as constant
_USUAL_SPACING = (2.5, 1.0, 1.0)

Steps = Generator[Progress, None, Found]


@dataclass(frozen=True, kw_only=True)
class Specimen:
    measurement: Measurement
    model: DiffractionModel
    noise: float  # its variance
    fixed: Mapping[str, float]
    coverslip: str | None
    values: Array  # the round pupil's likeliest

    def wavefront(self) -> Steps:
        yield Progress(MEASURING)
        values = self.values
        found = Found(Lens(source="specimen"), values)
        if self.model.acquisition.ndim == 2:
            return (yield from self._with_terms(self._detail(values), found, _ODD))
        detail = self._detail(values)
        if "side" in self.fixed:
            return (yield from self._with_terms(detail, found, _NOT_ROUND))
        scanned = yield from relay(scan(detail, self.model, values), lambda _: Progress(MEASURING))
        if "spherical" not in self.fixed:
            if growing := (yield from self._growing(scanned, found)):
                return growing
            best = scanned.best
            if min(scanned.prefers(best, best + side * _AROUND_A_PEAK) for side in (-1, 1)) > _CLEAR:
                return (yield from self._with_round_terms(detail, scanned, found))
        found = yield from self._with_side(scanned, found)
        return (yield from self._with_terms(detail, found, _NOT_ROUND))

    def _detail(self, values: Array, planes: slice | None = None) -> Detail:
        return Detail.of(self.measurement, self.noise, self.model, values, planes)

    def _with_round_terms(self, detail: Detail, scanned: Scan, found: Found) -> Steps:
        """The skewness has a peak, which is a better measure than the spectrum's, also of no aberration."""
        best = scanned.best if scanned.prefers(scanned.best, 0) > _CLEAR else 0
        start = Found(found.lens, with_signed(self.model, found.values, best), ("spherical", "side"))
        none = replace(start, values=with_signed(self.model, found.values, 0))
        measured = yield from self._with_terms(detail, start, [*_NOT_ROUND, *ROUND_TERMS], none)
        # Unproven is not disproven: the spectrum's amount goes only if the skewness is against it.
        amount = self.model.named(found.values)["spherical"]
        doubted = (
            amount < _EVIDENT or min(scanned.prefers(0, side * amount) for side in (-1, 1)) > _SUGGESTIVE
        )
        if signed(self.model.named(measured.values)) or (doubted and not best):
            return measured
        sided = yield from self._with_side(scanned, found)
        lens = replace(measured.lens, errors=measured.lens.errors + sided.lens.errors)
        return replace(sided, lens=lens)

    def _with_side(self, scanned: Scan, found: Found) -> Steps:
        """The spectrum gives the amount, and only its side is asked of the skewness."""
        amount = self.model.named(found.values)["spherical"]
        votes = scanned.side
        if amount < _EVIDENT / (1 + (abs(votes) > _PLAIN)) and not self.fixed.get("spherical"):
            return found
        expected = self._expected_side(found.values) * (abs(votes) < _PLAIN)
        values = with_signed(self.model, found.values, (expected or np.sign(votes)) * amount)
        sided = replace(found, values=values)
        if expected:
            accepted = votes * expected > -_CLEAR
        elif abs(votes) > _PLAIN:
            accepted = yield from self._confirms(sided, abs(votes), mirror_round=True)
        else:  # two weak witnesses, which count only if they agree
            twin = replace(found, values=with_signed(self.model, values, -np.sign(votes) * amount))
            risk = (yield from self._risk_prefers(sided, twin)) if abs(votes) > _SUGGESTIVE else 0
            accepted = risk > _SUGGESTIVE and np.hypot(risk, votes) > _CLEAR + _SUGGESTIVE / 2
        if not accepted:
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

    def _growing(self, scanned: Scan, found: Found) -> Generator[Progress, None, Found | None]:
        line = scanned.line(*self._growth_range(found.values))
        # A line that is as much below zero as above is what a smooth body's top and bottom give.
        least = (abs(line.slope) - NINETY_PERCENT * line.slope_error) * np.ptp(line.depths)
        if abs(scanned.side) < _PLAIN or line.agreement < _LIKELY or least < _LEAST_GROWTH:
            return None
        patch, model = self.measurement.patch, self.model

        def at(planes: slice) -> Found:
            return replace(found, values=with_signed(model, found.values, line.at(planes)))

        # Where a constant amount is furthest off, the line must do better.
        ends = [line.slab(depth, _SLAB) for depth in line.depths[[0, -1]]]
        far = max(ends, key=lambda planes: abs(line.at(planes) - scanned.best))
        constant = replace(found, values=with_signed(model, found.values, scanned.best))
        if (yield from self._risk_prefers(at(far), constant, far)) <= 0:
            return None
        (sharpest, *_) = busiest(patch, (_SLAB, *patch.shape[1:]))
        detail = self._detail(found.values, sharpest)
        terms = yield from self._with_terms(detail, at(sharpest), _NOT_ROUND, planes=sharpest)
        count, first = self.measurement.shape[0], self.measurement.first_plane
        middle = line.at(slice(-first, count - first))
        values = with_signed(model, found.values, middle)
        error = np.linalg.norm([line.middle_error, _MISMATCH_ERROR * middle, line.error_from_slope(middle)])
        slope_error = float(np.hypot(line.slope_error, 2 * _MISMATCH_ERROR * line.slope))
        lens = replace(
            terms.lens,
            errors=terms.lens.errors + self._mismatch_errors(values, float(error)),
            growth=Growth(per_plane=line.slope, error=slope_error, planes=count),
        )
        return Found(lens, values, ("spherical", "side"))

    def _mismatch_errors(self, values: Array, error: float) -> tuple[tuple[str, float], ...]:
        terms = abs(self.model.pupil(values).as_zernike[0]) * error / self.model.waves_per_emitted
        return tuple(zip(ROUND_TERMS, terms.tolist(), strict=True))

    def _with_terms(
        self,
        detail: Detail,
        start: Found,
        names: list[str],
        otherwise: Found | None = None,
        planes: slice | None = None,
    ) -> Steps:
        """The start with those of these terms that are proven. If none is, `otherwise` or the start."""
        model, otherwise = self.model, otherwise or start
        core, free_round = model.core(start.values), ROUND_TERMS[0] in names
        pupil, paths = core.pupil.round, core.pupil.terms(names)
        base = np.zeros(len(names))  # what the start has of each; the search adds to it
        if free_round:
            base[-2:] = pupil.shares @ pupil.as_zernike

        def shown(amounts: Array) -> WavefrontStep:
            terms = ((base + amounts) / model.waves_per_emitted).tolist()
            return WavefrontStep(MEASURING, terms=dict(zip(names, terms, strict=True)))

        skewness = Skewness(detail, core, paths, 0 * base)
        amounts, moments = yield from relay(skewness.climb(0 * base), shown)
        over_none = agreement(moments.gain_over(skewness.at(-base)[0]))
        # Some specimens gain from any phase, whatever its sign. An aberration's mirror image must lose.
        over_twin = agreement(moments.gain_over(skewness.at(-2 * base - amounts)[0]))
        if over_none < (_LIKELY if over_twin > _PLAIN else _CLEAR) or over_twin < _CLEAR:
            return otherwise
        skewness = Skewness(detail, core, paths, amounts)
        rough, mismatch = amounts, pupil.shares[0] * free_round
        amounts, moments = yield from relay(skewness.climb(rough), shown)
        if mismatch:  # a lens's own spherical aberration does not have its steep rim
            smooth = Skewness(detail, core, paths, rough, -core.pupil.steep_rim())
            others, theirs = yield from relay(smooth.climb(amounts), shown)
            if agreement(theirs.gain_over(moments)) > _SUGGESTIVE:
                skewness, amounts, mismatch = smooth, others, 0
        peak = yield from relay(skewness.peak(amounts), shown)
        covariance = with_shared_error(names, base + amounts, peak.covariance)
        kept = proven(names, base + amounts, covariance)
        if not kept.any():
            return otherwise
        amounts = base + peak.restricted(kept, -base)
        errors = np.sqrt(covariance.diagonal()) / model.waves_per_emitted
        chosen = np.flatnonzero(kept).tolist()
        terms = tuple((names[i], float(amounts[i])) for i in chosen if names[i] not in ROUND_TERMS)
        aberration, values = Aberration(terms=terms), start.values
        if free_round:
            mismatch *= kept[-2:].all()
            shares = np.array([mismatch, *(amounts[-2:] - mismatch * pupil.as_zernike[0])])
            profile, values = model.with_round(values, shares)
            aberration = replace(aberration, profile=profile)
        own = tuple((names[index], float(errors[index])) for index in chosen)
        lens = replace(start.lens, aberration=aberration, errors=start.lens.errors + own)
        found = replace(start, lens=lens, values=values)
        confirmed = yield from self._confirms(found, over_none, mirror_round=free_round, planes=planes)
        return found if confirmed else otherwise

    def _confirms(
        self, found: Found, evidence: float, *, mirror_round: bool, planes: slice | None = None
    ) -> Generator[Progress, None, bool]:
        """Whether SURE of a restoration bears out what the tiles agree on by so many standard errors.

        SURE leans to the kernel that passes more, which is the one without aberration. So the first rival is
        the aberration's mirror image, which passes as much. Unless all is plain by then, the next is the
        round PSF.
        """
        terms = tuple((name, -waves) for name, waves in found.lens.aberration.terms)
        twin = Found(Lens(aberration=replace(found.lens.aberration, terms=terms)), found.values)
        if mirror_round:
            twin = replace(
                twin, values=with_signed(self.model, found.values, -signed(self.model.named(found.values)))
            )
        over_twin = yield from self._risk_prefers(found, twin, planes)
        if over_twin > 0 and (evidence > _PLAIN or min(evidence, over_twin) > _CLEAR):
            return True
        if over_twin < -_CLEAR:
            return False
        over_round = yield from self._risk_prefers(
            found, Found(Lens(), self.values if mirror_round else found.values), planes
        )
        return over_round > (-_CLEAR if over_twin > _CLEAR else 0)

    def _risk_prefers(
        self, one: Found, other: Found, planes: slice | None = None
    ) -> Generator[Progress, None, float]:
        patch = self.measurement.patch[planes or ...] * self.measurement.span
        ours, theirs = (
            self.model.aberrated(each.lens.aberration).kernel(each.values, within=REACH)
            for each in (one, other)
        )
        spacing = self.model.acquisition.spacing or _USUAL_SPACING[-patch.ndim :]
        steps = risk_prefers(patch, ours, theirs, spacing)
        return relay(steps, lambda _: Progress("Checking the wavefront on a restoration"))
