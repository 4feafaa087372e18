"""An aberrated lens, and specimens that show or hide its faults."""

import numpy as np

import microscopes
import scenes
from microscopes import OIL, WIDEFIELD

CAMERA = OIL | WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}
FAULTS = {"astigmatism": 0.09, "coma y": -0.07, "spherical": 0.05}
SHAPE = (24, 96, 96)


def error(fit, truth):
    return np.linalg.norm(
        [fit.wavefront.get(name, 0) - truth.get(name, 0) for name in {*truth, *fit.wavefront}]
    )


def balls(shape, seed=0):
    """A few smooth bodies, whose edges any phase makes more skewed."""
    rng, places = np.random.default_rng(seed), np.indices(shape).T * (2.5, 1, 1)
    centres = rng.uniform(0.3, 0.7, (3, 3)) * shape * (0, 1, 1) + (1.25 * shape[0], 0, 0)
    return 0.03 + np.any([np.linalg.norm(places - each, axis=-1).T < 20 for each in centres], axis=0)


def crowded(shape, seed=0):
    return scenes.points(shape, int(np.prod(shape)) // 1500, seed) + microscopes.fibres(shape, seed) / 5


def rough_lens():
    """Its fault is of a higher order than any term that a specimen is asked for."""
    return microscopes.stack(CAMERA, crowded, shape=SHAPE, wavefront={"ripple": 0.08})
