"""How far one channel's picture of the same beads lies from another's."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, spatial, special

from .._arrays import Array

_SAME_BEAD = 1.5  # widths; beads that count are at least three apart
_MOST_VOTERS = 200
_BY_CHANCE = 0.01
_LEAST_PATTERN = 3  # beads that show a large shift, or its change across the field, to be no chance


@dataclass(frozen=True, eq=False)
class Shift:
    """Per bead that both channels show: its number in this channel, and this centre less the reference's."""

    beads: Array
    offsets: Array


def match_beads(reference: Array, centres: Array, width: float) -> Shift | None:
    """Centres are rows (z, y, x), and `width` is the lateral FWHM, all in pixels.

    None unless half of the beads of the emptier channel are found in both, as with beads of one colour each.
    """
    there, here, reach = reference[:, 1:], centres[:, 1:], _SAME_BEAD * width
    # Every pair of beads votes for its offset. The pairs that are one bead agree.
    middle = there.mean(axis=0)
    voters = [
        each[np.argsort(np.linalg.norm(each - middle, axis=1))[:_MOST_VOTERS]] for each in (here, there)
    ]
    votes = (voters[0][:, None] - voters[1]).reshape(-1, 2)
    support = spatial.KDTree(votes).query_ball_point(votes, reach, return_length=True)
    offset = votes[np.lexsort((np.linalg.norm(votes, axis=1), -support))[0]]
    moved, tree = here - offset, spatial.KDTree(there)
    for _ in range(3):  # magnification and rotation may differ too, so the match grows from where it holds
        distances, partners = tree.query(moved)
        found = np.flatnonzero(distances < reach)
        if len(found) <= _LEAST_PATTERN:
            break
        affine = np.column_stack([here - middle, np.ones(len(here))])
        moved = here + affine @ np.linalg.lstsq(affine[found], there[partners[found]] - here[found])[0]
    by_chance = len(found) < _LEAST_PATTERN and np.linalg.norm(offset) > 2 * reach
    if by_chance or 2 * len(found) < min(len(here), len(there)):
        return None
    return Shift(found, centres[found] - reference[partners[found]])


def fit_displacement(places: Array, offsets: Array, aspect: float) -> tuple[Array, Array]:
    """The matrix that turns (1, y, x) into the offset along (z, y, x), and what it leaves of each offset.

    It is a shift, one magnification and one rotation, and a tilt of the focal plane. The last three count
    only if the beads prove them, since a field's corners multiply their error.
    """
    (y, x), ones = (places * (aspect, 1)).T, np.ones(len(places))
    lateral = np.block([[np.c_[ones, 0 * y, y, x]], [np.c_[0 * y, ones, x, -y]]])
    down, across, growth, turn = _proven_fit(lateral, (offsets[:, 1:] * (aspect, 1)).T.ravel(), 2)
    axial = _proven_fit(np.c_[ones, places], offsets[:, 0], 1)
    matrix = np.array([axial, [down / aspect, growth, turn / aspect], [across, -turn * aspect, growth]])
    return matrix, offsets - np.c_[ones, places] @ matrix.T


def _proven_fit(design: Array, values: Array, certain: int) -> Array:
    """Robust least squares. The unknowns after the first `certain` are zero unless they explain enough."""

    def fitted(columns: int) -> tuple[Array, float]:
        own, start = design[:, :columns], np.linalg.lstsq(design[:, :columns], values)[0]
        usual = 1.5 * float(np.median(abs(own @ start - values))) + 1e-9
        found = optimize.least_squares(
            lambda unknowns: own @ unknowns - values, start, lambda _: own, loss="soft_l1", f_scale=usual
        )
        return np.pad(found.x, (0, design.shape[1] - columns)), float(np.sum(found.fun**2))

    (plain, before), (full, after) = fitted(certain), fitted(design.shape[1])
    further, spare = design.shape[1] - certain, len(values) - design.shape[1]
    ratio = (before - after) / further / (after / max(spare, 1) + 1e-12)
    return full if spare > 0 and special.fdtrc(further, spare, max(ratio, 0)) < _BY_CHANCE else plain
