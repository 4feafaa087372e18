"""The path of a search, from the first guess to SURE's minimum, for those who watch it.

SURE needs the specimen's spectrum and the noise, and the likelihood fit learns both while it moves the PSF.
So its steps get their SURE afterwards, from the very function that the solver then minimises.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .._errors import InputError
from .._threads import small_matrices
from ..optics import ROUND_TERMS, DiffractionModel
from ._coordinates import Coordinates
from ._fit import Fit, model_of
from ._problem import Problem
from ._records import Posed, SearchStep, solver_step
from ._settings import EstimateSettings


class Search:
    """Collects the records of one estimate. `path` holds the accepted steps so far.

    A step is accepted if it is of the chosen model and lowers SURE. The fixed-point solver tests no step, so
    all of its iterates count, and a divergence shows. A start that the user gave is the first guess.
    Until SURE is posed, the path is that of the model which is being tried.
    """

    def __init__(self, settings: EstimateSettings) -> None:
        self.path: list[SearchStep] = []
        self._settings = settings
        self._tried: list[SearchStep] = []  # by the likelihood, of all models
        self._scored: list[SearchStep] = []  # of the chosen model, accepted or not
        self._problem: Problem | None = None

    @small_matrices()
    def add(self, record: object) -> bool:
        """Whether the path has changed."""
        if isinstance(record, Posed):
            self._pose(record.problem())
            return True
        if not isinstance(record, SearchStep):
            return False
        if record.stage == "sure":
            return self._offer(record)
        self._tried.append(record)
        if self._problem is not None:
            return self._offer(_with_sure(record, self._problem))
        if record.stage == "guess" or (self.path and self.path[-1].model != record.model):
            self.path = []
        return self._offer(record)

    @small_matrices()
    def conclude(self, fit: Fit) -> tuple[SearchStep, ...]:
        """The path that ends at this fit, on the scale of `fit.sure`.

        The fit need not be the one that was watched, since a channel may borrow another's wavefront and be
        fitted again. Of a saved fit or a map's tile only the solver's steps are known.
        """
        self._settings = fit._settings
        if fit._problem is None or fit._problem is not self._problem:
            self.path, self._scored = [], []
            if fit._problem is not None:
                self._pose(fit._problem)
            with suppress(InputError):  # a saved fit's model cannot always be built again
                model = fit._problem.objective.coordinates.model if fit._problem else model_of(fit)[0]
                for iteration in fit.history:
                    if len(iteration.params) == len(model.parameters):
                        self._offer(solver_step("", model, iteration))
        if not self._scored:
            return ()
        end = replace(
            self._scored[-1],
            stage="sure",
            params=fit.params,
            fwhm=fit.fwhm,
            sure=fit.sure,
            regularization=fit.regularization,
            family=fit._problem.objective.coordinates.model if fit._problem else self._scored[-1].family,
        )
        steps, self.path, self._scored = self._scored[:-1], [], []
        for step in steps:
            # One below the end moved a parameter that only the likelihood can judge, and was overruled.
            if self._takes_every_step(end) or (step.sure is not None and step.sure > fit.sure):
                self._offer(step)
        self._offer(end)
        return tuple(self.path)

    def _pose(self, problem: Problem) -> None:
        self._problem, self.path, self._scored = problem, [], []
        for step in self._tried:
            if step.model == problem.objective.coordinates.model.name:
                self._offer(_with_sure(step, problem))

    def _offer(self, step: SearchStep) -> bool:
        if step.sure is not None:
            self._scored.append(step)
        if self._settings.start and step.stage == "sure" and self.path and self.path[-1].stage != "sure":
            self.path = []
        last = self.path[-1] if self.path else None
        if last is None or self._takes_every_step(step):
            accepted = True
        elif step.sure is None or last.sure is None:
            accepted = step.params != last.params
        else:
            accepted = step.sure < last.sure
        if accepted:
            self.path.append(step)
        return accepted

    def _takes_every_step(self, step: SearchStep) -> bool:
        solver = self._settings.solver
        if solver == "auto" and step.family is not None:
            solver = step.family.solver
        return step.stage == "sure" and solver == "fixed-point"


def _with_sure(step: SearchStep, problem: Problem) -> SearchStep:
    """With the λ that suits its PSF best."""
    assert step.family is not None
    objective = replace(problem.objective, coordinates=Coordinates(step.family))
    state = objective.best_regularization(replace(problem.start, values=_values(step)))
    return replace(step, sure=objective.sure(state), regularization=float(np.exp(state.log_regularization)))


@small_matrices()
def step_kernel(step: SearchStep, radii: tuple[int, ...], terms: Mapping[str, float] | None = None) -> Array:
    """The PSF of one step, at least as far as `radii` pixels from its centre if it reaches so far.

    `terms` are those of a `WavefrontStep`. Its round ones are left out: the step has its own.
    """
    model = step.family
    assert model is not None
    if not isinstance(model, DiffractionModel):
        return model.kernel(_values(step))
    if terms:
        waves = model.waves_per_emitted
        tried = tuple((name, waves * each) for name, each in terms.items() if name not in ROUND_TERMS)
        model = model.aberrated(replace(model.aberration, terms=tried))
    return model.kernel(_values(step), within=(1, *radii)[-3:])


def _values(step: SearchStep) -> Array:
    return np.array(list(step.params.values()))
