"""The numbers of one iteration, which `_plain` states.

They follow a fixed schedule rather than the whole image's progress, so that a chunk gets the same result as
the whole.
"""

from typing import NamedTuple

import numpy as np

from ._objective import HIGH_PASS_CURVATURE, Objective

REWEIGH_EVERY = 4  # steps between updates of the penalty's conductances
LEAST_SEEN = 0.05  # a place whose light is seen less than this moves no faster
# The shares of a voxel's light that are left at least, by a step and by the momentum after it.
KEPT_BY_STEP, KEPT_BY_MOMENTUM = 0.1, 0.3
FAINTEST = 1e-6  # added at each step, since subnormal numbers are slow
_SAFE = 0.8  # of the bounds on the momentum and on the filter's curvature


class Step(NamedTuple):
    """A tuple of float32, which compiled loops can take."""

    offset: np.float32  # under the penalty's root
    little: np.float32  # added to the light that scales the step, so that a voxel at zero can come back
    lateral: np.float32  # the penalty's stiffness along x
    axial: np.float32  # and along z
    extended: np.float32  # the high-pass filter's curvature for extended light
    point: np.float32  # and for a point
    inertia: np.float32  # the momentum on the change since the last step
    overshoot: np.float32  # and on this step itself


def step_numbers(objective: Objective, done: int) -> Step:
    """The momentum is the optimised gradient method's (Kim and Fessler 2016), a little short of its limit."""
    numbers = (
        objective.offset,
        objective.little,
        objective.stiffness * objective.lateral,
        objective.stiffness * objective.axial,
        _SAFE * HIGH_PASS_CURVATURE * objective.coarse * (objective.differences > 0),
        _SAFE * (1 - objective.coarse) * objective.peak,
        (done + 1) / (done + 3),
        _SAFE * min(1, (done + 1) / 4),
    )
    return Step(*map(np.float32, numbers))
