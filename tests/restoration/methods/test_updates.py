"""Richardson–Lucy's inner loops, by their mathematical properties."""

import numpy as np
import pytest
from napari_surepsf.inversion.methods._updates import LEVELS, advance, emphasise

RNG = np.random.default_rng(0)


def test_the_emphasis_is_symmetric_positive_and_blind_to_what_is_unknown():
    weights = (RNG.uniform(0.5, 2, (5, 7)) * (RNG.random((5, 7)) > 0.2)).astype(np.float32)

    def weigh(residual):
        weighted = residual.reshape(5, 7) * weights
        emphasise(weighted, weights, np.array([1, 3]), np.float32(10), np.empty_like(weights))
        return weighted.ravel()

    matrix = np.array([weigh(unit) for unit in np.eye(35, dtype=np.float32)])
    np.testing.assert_allclose(matrix, matrix.T, atol=1e-4)
    np.testing.assert_allclose(matrix.sum(axis=0), weights.ravel(), atol=1e-4)
    assert np.linalg.eigvalsh(matrix - np.diag(weights.ravel())).min() > -1e-4
    assert np.trace(matrix) > 20 * weights.sum()
    assert not matrix[weights.ravel() == 0].any()


def test_the_diffusion_evens_the_light_out_and_loses_none():
    before = RNG.uniform(1, 2, (4, 6, 9)).astype(np.float32)
    conductance = RNG.uniform(0.005, 0.01, before.shape).astype(np.float32)
    light, ahead, damping = before.copy(), before.copy(), np.full((6, 9), 4 * LEVELS, np.uint16)
    for z, here in enumerate(before):
        around = before[max(z - 1, 0)], here, before[min(z + 1, 3)]
        along = RNG.uniform(0, 0.01, (4, 6, 9)).astype(np.float32)
        along[..., [0, -1]] = 0
        constants = np.float32([0.5, 0, 0])
        advance(
            *around, np.zeros_like(here), conductance, along, z, 0, 6, constants, damping, light[z], ahead[z]
        )
    assert (light - before).sum() == pytest.approx(0, abs=0.01 * float(np.abs(light - before).sum()))
    assert light.var() < 0.99 * before.var()
