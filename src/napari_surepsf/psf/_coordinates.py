"""The numbers that a solver moves: a model's free parameters, as logarithms or radians where that fits."""

from collections.abc import Mapping
from numbers import Real

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..optics import DEGREE, AngledModel, Frequencies, Model, Response

_LONGEST_STEP = {"scale": 0.7, "weight": 2.0, "angle": 0.5, "size": 0.06}
_FOR_AN_NA = (
    " For an NA, state the pixel size, the immersion and the wavelength: with two photons, the excitation's."
)


class Coordinates:
    """`fixed` parameters keep their value; the symmetry ties the two widths or holds the angle."""

    def __init__(
        self, model: Model, symmetry: str = "angled", fixed: Mapping[str, float] | None = None
    ) -> None:
        self.model = model
        parameters = model.parameters
        self._names = [parameter.name for parameter in parameters]
        self.fixed = checked_values(model, fixed)
        if any(each.kind == "weight" and each.name in self.fixed for each in parameters):
            raise InputError(
                "A mixture's weights sum to one, so none can be held fixed. Give it as a start value."
            )
        self._tied = symmetry == "isotropic" and isinstance(model, AngledModel)
        if symmetry != "angled" and isinstance(model, AngledModel):
            if self.fixed.setdefault("angle", 0.0) != 0:
                raise InputError(f"A PSF that is {symmetry} has no angle. Choose 'angled', or do not fix it.")
            self._tie(self.fixed)
        # Rows are parameters, columns coordinates; one where a coordinate sets a parameter.
        drives = np.eye(len(parameters))
        if self._tied:
            drives[1] = drives[0]
        searched = np.array([each.name not in self.fixed and each.kind != "setting" for each in parameters])
        free = searched & drives.any(axis=0)
        self.drives = drives[:, free]
        self.parameters = tuple(each for each, is_free in zip(parameters, free, strict=True) if is_free)
        kinds = np.array([parameter.kind for parameter in parameters])
        self._logarithmic = np.array([parameter.logarithmic for parameter in parameters])
        self._unit = np.where(kinds == "angle", 1 / DEGREE, 1)
        self._lowest = np.where(kinds == "angle", -np.inf, [max(each.low, each.least) for each in parameters])
        self._highest = np.where(kinds == "angle", np.inf, [min(each.high, each.most) for each in parameters])
        self._lowest = np.minimum(self._lowest, self._highest)
        self.longest_step = np.array([_LONGEST_STEP[parameter.kind] for parameter in self.parameters])

    def admit(self, values: Array, chosen: Mapping[str, float] | None = None) -> Array:
        """These values, with the chosen ones put in, made to obey bounds, ties and fixed values."""
        admitted = np.clip(values, self._lowest, self._highest)
        if self._tied:
            admitted[:2] = np.sqrt(admitted[0] * admitted[1])
        for name, value in (self._tie(checked_values(self.model, chosen)) | self.fixed).items():
            admitted[self._names.index(name)] = value
        return admitted

    def move(self, values: Array, step: Array) -> Array:
        """A step in the coordinates, which ends at the bounds."""
        change = self.drives @ step
        moved: Array = np.where(self._logarithmic, values * np.exp(change), values + self._unit * change)
        return np.where(self.drives.any(axis=1), np.clip(moved, self._lowest, self._highest), values)

    def between(self, start: Array, end: Array) -> Array:
        """The step that leads from one set of values to the other."""
        ratios = np.divide(end, start, out=np.ones(len(end)), where=self._logarithmic & (start > 0))
        change = np.where(self._logarithmic, np.log(np.maximum(ratios, 1e-300)), (end - start) / self._unit)
        return change @ self.drives / self.drives.sum(axis=0)

    def room(self, values: Array) -> Array:
        """The steps from these values to the lower and to the upper bounds."""
        return np.array([self.between(values, end) for end in (self._lowest, self._highest)])

    def blocked(self, values: Array, gradient: Array) -> Array:
        """Which coordinates sit on a bound that descent would cross."""
        low, high = (self.drives.T @ at > 0 for at in (values <= self._lowest, values >= self._highest))
        return (low & (gradient > 0)) | (high & (gradient < 0))

    def response(self, values: Array, frequencies: Frequencies) -> Response:
        """The model's response, with derivatives by the coordinates."""
        return self.chain(values, self.model.response(values, frequencies))

    def chain(self, values: Array, response: Response) -> Response:
        """From derivatives by the parameters to derivatives by the coordinates."""
        rates = np.where(self._logarithmic, values, self._unit)
        chain = rates[:, None] * self.drives

        def curvature(weights: Array) -> Array:
            own = self._logarithmic * rates * (response.slopes @ weights)
            return chain.T @ response.curvature(weights) @ chain + np.diag(own @ self.drives)

        return Response(response.log_power, chain.T @ response.slopes, curvature)

    def canonical(self, values: Array) -> Array:
        """The model's canonical form, unless that would change what the user holds fixed."""
        for candidate in (self.model.canonical(values), self._within_half_turn(values)):
            if all(candidate[self._names.index(name)] == value for name, value in self.fixed.items()):
                return candidate
        return values

    def _within_half_turn(self, values: Array) -> Array:
        return np.where(self._unit == 1, values, (values + 90) % 180 - 90)

    def _tie(self, named: dict[str, float]) -> dict[str, float]:
        pair = self._names[:2] if self._tied else []
        given = {named[name] for name in pair if name in named}
        if len(given) > 1:
            raise InputError(
                "An isotropic PSF has one width, but two were given. Give one, or the same twice."
            )
        named.update(dict.fromkeys(pair, given.pop()) if given else {})
        return named


def checked_values(model: Model, named: Mapping[str, float] | None) -> dict[str, float]:
    """The user's values for some of a model's parameters."""
    if named is not None and not isinstance(named, Mapping):
        raise InputError(f"Parameter values were given as {named!r}. Give them by name, in a dict.")
    parameters = {parameter.name: parameter for parameter in model.parameters}
    for name, value in (named or {}).items():
        if name not in parameters:
            known = ", ".join(list(parameters)[:6]) + (", …" if len(parameters) > 6 else "")
            remedy = _FOR_AN_NA if name == "na" and "cutoff" in parameters else ""
            raise InputError(f"The {model.name} model has no parameter {name!r}. It has: {known}.{remedy}")
        low, high = parameters[name].low, parameters[name].high
        if not (isinstance(value, Real) and low <= float(value) <= high):
            raise InputError(f"{name} is {value!r}. Give a number from {low:g} to {high:g}.")
    return {name: float(value) for name, value in (named or {}).items()}
