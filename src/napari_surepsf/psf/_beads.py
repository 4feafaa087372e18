"""The wavefront from beads, which show the PSF itself: the whole pupil is fitted to them by least squares."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, optimize

from .._arrays import Array
from .._progress import Progress, during, relayed, report
from ..exposure import find_spots
from ..optics import (
    ROUND_TERMS,
    ZERNIKE,
    Aberration,
    DiffractionModel,
    WholeFocus,
    along_axes,
    sphere_transform,
)
from ._coordinates import Coordinates
from ._lens import MEASURING, NINETY_PERCENT, Lens, Wavefront, proven, with_shared_error
from ._records import WavefrontStep

_MOST_BEADS = 8
_FAINTEST, _DIMMEST = 8.0, 0.25  # standard deviations of the noise; a share of the brightest bead
_APART = 2.5  # widths at half maximum, from any other spot and from the border
_CLUMP = 1.7  # a spot so much brighter than most is several beads
_BODY = 1.4  # and one so much wider than the narrow ones has a size of its own
_ONE_LAYER = 2.5  # axial widths; beads that lie deeper than this apart may differ in aberration
_LEAST_EXPLAINED = 0.85  # of the spots' variance beyond the noise; if less, they have a shape of their own
_MOST_STEPS, _SETTLED = 14, 0.004  # a share of the cost
_DIFFERENCE = 0.002
_FIRST_STEP, _LARGEST = 0.05, 1.5  # waves
_FURTHEST = 3.0  # voxels that a bead's centre may move
_OTHERS = 3  # after the terms: the apodisation, and the drift along y and x
_OTHERS_UNIT = np.array([8.0, 2.0, 2.0])  # about what does as much to the PSF as one wave


@dataclass(frozen=True)
class _Bead:
    light: Array
    weights: Array  # zero where another spot is nearer
    offsets: tuple[Array, ...]  # of the box's voxels from the brightest one, along each axis

    def levelled(self, light: Array) -> Array:
        """Weighted, and without each plane's own background. There may be leading axes."""
        squares = self.weights**2
        level = np.einsum("...zyx,zyx->...z", light, squares) / (squares.sum(axis=(1, 2)) + 1e-30)
        levelled: Array = (light - level[..., None, None]) * self.weights
        return levelled.reshape(*light.shape[:-3], -1)


def _find_beads(patch: Array, noise: float, widths: Array, halves: Array) -> list[_Bead]:
    """The brightest spots that stand alone, if they lie in one layer."""
    with during(MEASURING):
        found = find_spots(patch, float(widths[1:].mean()))
    least = max(
        _FAINTEST * noise / max(np.prod(widths * 0.9) ** 0.5, 1), _DIMMEST * found.heights.max(initial=0)
    )
    if not (found := found[found.heights > least][: 20 * _MOST_BEADS].distinct(_APART)):
        return []
    spots, heights, depths = found.places, found.heights, found.planes()
    if np.subtract(*np.quantile(depths, [0.9, 0.1])) > _ONE_LAYER * widths[0]:
        return []
    beads, sizes = [], found.widths()
    for index, (spot, depth) in enumerate(zip(spots, depths, strict=True)):
        centre, others = np.array([depth, *spot]), np.delete(spots, index, axis=0) - spot
        inset = np.minimum(centre, np.subtract(patch.shape, 1) - centre) / widths
        crowded = (np.linalg.norm(others / widths[1:], axis=1) < 1.5 * _APART).any()
        if (
            crowded
            or inset[0] < 0.5
            or inset[1:].min() < _APART
            or heights[index] > _CLUMP * np.median(heights)
            or sizes[index] > _BODY * np.quantile(sizes, 0.25)
        ):
            continue
        spans = zip(centre, halves, patch.shape, strict=True)
        offsets = tuple(np.arange(max(-half, -at), min(half + 1, side - at)) for at, half, side in spans)
        box = np.ix_(*(each + at for each, at in zip(offsets, centre, strict=True)))
        weights = np.full(patch[box].shape, 1 / heights[index], np.float32)
        for y, x in others:
            weights *= 2 * (offsets[1][:, None] * y + offsets[2] * x) < y * y + x * x
        beads.append(_Bead(patch[box], weights, offsets))
    return beads[:_MOST_BEADS]


class _BeadFit:
    """The unknowns are the terms, the other traits of the pupil, and steps in the model's own coordinates."""

    def __init__(
        self,
        beads: list[_Bead],
        model: DiffractionModel,
        coordinates: Coordinates,
        values: Array,
        names: list[str],
    ) -> None:
        self.beads, self._model, self._coordinates, self._values = beads, model, coordinates, values
        self.names, self.count = names, len(names) + _OTHERS + len(coordinates.parameters)
        self._data = [bead.levelled(bead.light) for bead in beads]
        self.total = sum(float(each @ each) for each in self._data)

    def unpack(self, unknowns: Array) -> tuple[dict[str, float], Aberration, Array]:
        """The terms, the round pupil's other traits and the values."""
        terms, others, steps = np.split(unknowns, [len(self.names), len(self.names) + _OTHERS])
        apodisation, y, x = (others * _OTHERS_UNIT).tolist()
        aberration = replace(self._model.aberration, apodisation=apodisation, drift=(y, x))
        values = self._coordinates.move(self._values, steps * self._stretch)
        return dict(zip(self.names, terms.tolist(), strict=True)), aberration, values

    @property
    def _stretch(self) -> Array:
        return np.array([8.0 if each.name == "blur" else 2.0 for each in self._coordinates.parameters])

    def _focus(self, unknowns: Array) -> WholeFocus:
        _, aberration, values = self.unpack(unknowns)
        return self._model.aberrated(aberration).around_a_bead(values)

    def _light(self, focus: WholeFocus, unknowns: Array) -> Array:
        light = focus.light(focus.pupil.path(self.unpack(unknowns)[0])).value
        optics = self._model.optics
        if optics.bead_diameter is None or optics.spacing is None:
            return light
        steps = [
            (places[1] - places[0]) / voxel * size
            for places, voxel, size in zip(focus.pupil.grid.axes, focus.voxel, optics.spacing, strict=True)
        ]
        z, y, x = (fft.fftfreq(side, step) for side, step in zip(light.shape, steps, strict=True))
        sphere = sphere_transform(
            optics.bead_diameter, np.sqrt(z[:, None, None] ** 2 + y[:, None] ** 2 + x[: len(x) // 2 + 1] ** 2)
        )
        return np.asarray(fft.irfftn(fft.rfftn(light) * sphere, light.shape), np.float32)

    def _samplers(self, focus: WholeFocus, shifts: Array) -> list[list[Array]]:
        """Per bead, a matrix for each axis."""
        by_axis = []
        for axis in range(3):
            places = [
                bead.offsets[axis] - shift[axis] for bead, shift in zip(self.beads, shifts, strict=True)
            ]
            ends = np.cumsum([len(each) for each in places])[:-1]
            by_axis.append(np.split(focus.to_voxels(axis, np.concatenate(places)), ends))
        return [list(each) for each in zip(*by_axis, strict=True)]

    def _seen(self, light: Array, samplers: list[list[Array]]) -> list[Array]:
        return [
            bead.levelled(along_axes(light, each)) for bead, each in zip(self.beads, samplers, strict=True)
        ]

    def cost(self, unknowns: Array, shifts: Array) -> float:
        focus = self._focus(unknowns)
        seen = self._seen(self._light(focus, unknowns), self._samplers(focus, shifts))
        return self.total - sum(
            max(float(own @ data), 0) ** 2 / float(own @ own)
            for own, data in zip(seen, self._data, strict=True)
        )

    def linearised(self, unknowns: Array, shifts: Array, free: Array) -> list[tuple[Array, Array, Array]]:
        """Per bead: the Jacobian of the free unknowns, that of its brightness and place, and the residual."""
        focus = self._focus(unknowns)
        light, samplers = self._light(focus, unknowns), self._samplers(focus, shifts)
        seen, shared = self._seen(light, samplers), []
        for index in np.flatnonzero(free).tolist():
            # Downwards, since the NA often sits on its upper bound.
            moved = unknowns - _DIFFERENCE * (np.arange(self.count) == index)
            there = focus if index < len(self.names) else self._focus(moved)
            sampled = samplers if index < len(self.names) + _OTHERS else self._samplers(there, shifts)
            shared.append(self._seen(self._light(there, moved), sampled))
        placed = [self._seen(light, self._samplers(focus, shifts - _DIFFERENCE * each)) for each in np.eye(3)]
        parts = []
        for index, (own, data) in enumerate(zip(seen, self._data, strict=True)):
            brightness = float(own @ data / (own @ own))
            slopes = (
                np.array([own - each[index] for each in (*shared, *placed)], float) * brightness / _DIFFERENCE
            )
            parts.append((slopes[:-3], np.vstack([slopes[-3:], own * brightness]), data - brightness * own))
        return parts

    def solve(self, unknowns: Array, shifts: Array, free: Array) -> tuple[Array, Array, float, Array]:
        """The unknowns, the shifts, the cost and the covariance."""
        count, latest = int(free.sum()), list[tuple[Array, Array, Array]]()

        def unpacked(moves: Array) -> tuple[Array, Array]:
            moved = unknowns.copy()
            moved[free] += moves[:count]
            return moved, shifts + moves[count:].reshape(-1, 3)

        # The voxels are too many for SciPy. Turned so that the residual lies along the first axis, and the
        # Jacobian within the next few, the problem is the same.
        def residual(moves: Array) -> Array:
            report(unpacked(moves)[0])
            return np.append(max(self.cost(*unpacked(moves)), 0) ** 0.5, 0 * moves)

        def jacobian(moves: Array) -> Array:
            latest[:] = self.linearised(*unpacked(moves), free)
            gram = np.zeros((len(moves) + 1,) * 2)
            for index, (shared, own, left) in enumerate(latest):
                rows = np.vstack([-left, _without(np.vstack([shared, own[:3]]), own[3:])])
                places = np.r_[: 1 + count, 1 + count + 3 * index : 4 + count + 3 * index]
                gram[np.ix_(places, places)] += rows @ rows.T
            return np.linalg.cholesky(gram + 1e-9 * gram.diagonal().mean() * np.eye(len(gram)))[1:].T

        lowest, highest = np.outer([-1, 1], np.full(self.count, _LARGEST))
        own = slice(self.count - len(self._stretch), None)
        lowest[own], highest[own] = self._coordinates.room(self._values) / self._stretch
        bounds = [
            np.append((end - unknowns)[free], side * np.full(shifts.size, _FURTHEST))
            for end, side in ((lowest - 1e-9, -1), (highest + 1e-9, 1))
        ]
        scales = np.append(np.full(count, _FIRST_STEP), np.ones(shifts.size))
        found = optimize.least_squares(
            residual,
            0 * scales,
            jacobian,
            bounds,
            "dogbox",
            ftol=_SETTLED,
            gtol=None,
            x_scale=scales,
            max_nfev=_MOST_STEPS,
        )
        reduced = [_without(shared, own) for shared, own, _ in latest]
        normal = np.sum([each @ each.T for each in reduced], axis=0)
        inverse = np.linalg.inv(normal + 1e-6 * np.eye(count) * normal.diagonal().mean())
        covariance = np.zeros((self.count, self.count))
        covariance[np.ix_(free, free)] = (
            inverse @ self._scatter(reduced, [each[2] for each in latest]) @ inverse
        )
        return *unpacked(found.x), 2 * found.cost, covariance

    def _scatter(self, jacobians: list[Array], residuals: list[Array]) -> Array:
        """Of the gradient: from plane to plane, and from bead to bead."""
        by_plane = [
            (jacobian * residual).reshape(len(jacobian), len(bead.light), -1).sum(axis=2)
            for bead, jacobian, residual in zip(self.beads, jacobians, residuals, strict=True)
        ]
        scatter: Array = np.hstack(by_plane) @ np.hstack(by_plane).T
        if (count := len(self.beads)) > 1:
            scatter += count * np.cov([each.sum(axis=1) for each in by_plane], rowvar=False)
        return scatter


def _without(slopes: Array, others: Array) -> Array:
    """What is left of these rows once the unknowns of the other rows have followed."""
    return slopes - np.linalg.lstsq(others @ others.T, others @ slopes.T)[0].T @ others


def wavefront_of_beads(
    patch: Array, noise: float, coordinates: Coordinates, values: Array
) -> Wavefront | None:
    """`noise` is the patch's variance. None if no beads stand alone, or they do not look like a focus."""
    model, fixed = coordinates.model, coordinates.fixed
    assert isinstance(model, DiffractionModel)
    report(Progress(MEASURING))
    given = {"side", "spherical"} & fixed.keys()  # then the round terms are the user's
    amount = model.named(values)["spherical"]
    held = {name: model.named(values)[name] * bool(given) for name in ("spherical", "side")}
    focus = model.around_a_bead(model.replaced(values, **held))
    halves = np.array([focus.pupil.grid.unfaded(axis) / focus.voxel[axis] - 1 for axis in range(3)])
    if halves.min() < 2 or not (
        beads := _find_beads(patch, noise**0.5, model.widths(values), halves.astype(int))
    ):
        return None
    names = [name for name in ZERNIKE if not (given and name in ROUND_TERMS)]
    coordinates = Coordinates(model, fixed=held | fixed)
    fit = _BeadFit(beads, model, coordinates, coordinates.admit(values), names)

    def shown(unknowns: Array) -> WavefrontStep:
        terms = fit.unpack(unknowns)[0].items()
        return WavefrontStep(MEASURING, terms={name: each / model.waves_per_emitted for name, each in terms})

    along = np.array([name == "spherical" for name in names] + [False] * (fit.count - len(names)))
    shifts, free = np.zeros((len(beads), 3)), np.ones(fit.count, bool)
    start = min((side * amount * along for side in (0, -1, 1)), key=lambda each: fit.cost(each, shifts))
    with relayed(shown):
        unknowns, shifts, cost, covariance = fit.solve(start, shifts, free)
    chance = noise * sum(float(np.sum(bead.weights**2)) for bead in beads)
    if cost - chance > (1 - _LEAST_EXPLAINED) * (fit.total - chance):
        return None
    terms, others = slice(len(names)), slice(len(names), len(names) + _OTHERS)
    spread = with_shared_error(names, unknowns[terms], covariance[terms, terms])
    free[terms] = proven(names, unknowns[terms], spread)
    free[others] = abs(unknowns[others]) > 2 * NINETY_PERCENT * np.sqrt(covariance.diagonal()[others])
    if free.any():
        with relayed(shown):
            unknowns, *_ = fit.solve(unknowns * free, shifts, free)
    amounts, aberration, values = fit.unpack(unknowns * free)
    if not given:
        shares = np.array([0, *(amounts[name] for name in ROUND_TERMS)])
        profile, values = model.with_round(values, shares)
        aberration = replace(aberration, profile=profile)
    kept = [name for name, keep in zip(names, free, strict=False) if keep]
    errors = dict(zip(names, (np.sqrt(spread.diagonal()) / model.waves_per_emitted).tolist(), strict=True))
    lens = Lens(
        aberration=replace(
            aberration, terms=tuple((name, amounts[name]) for name in kept if name not in ROUND_TERMS)
        ),
        errors=tuple((name, errors[name]) for name in kept),
        source="beads",
    )
    return Wavefront(lens, values, tuple(model.named(values)))
