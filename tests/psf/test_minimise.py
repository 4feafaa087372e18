"""Whole estimates that come out right only if SURE is minimised."""

import numpy as np
import pytest
from scipy import optimize

from napari_surepsf import estimate_psf
from napari_surepsf.psf._inspection import with_params

TRUE = {"sigma_x": 2.6, "sigma_y": 1.6}


@pytest.mark.parametrize("solver", ["newton", "fixed-point"])
@pytest.mark.parametrize("start", [(0.9, 0.7), (5.0, 4.0)])
def test_the_solver_walks_from_a_wrong_start_to_the_true_psf(image, fit, solver, start):
    start = dict(zip(TRUE, start, strict=True))
    found = estimate_psf(image, solver=solver, start=start)
    assert {name: found.history[0].params[name] for name in TRUE} == pytest.approx(start)
    assert found.converged
    assert {name: found.params[name] for name in TRUE} == pytest.approx(TRUE, rel=0.1)
    assert found.sure == pytest.approx(fit.sure, rel=1e-3)
    assert found.sure == pytest.approx(found.history[-1].sure)
    assert found.sure < 0.9 * found.history[0].sure


@pytest.mark.parametrize(
    "options", [{}, {"order": 1}, {"model": "laplacian"}, {"model": "widefield"}, {"noise": 60.0}]
)
def test_an_independent_search_finds_no_lower_sure(image, options):
    found = estimate_psf(image, **options)
    names = [name for name in ("sigma_x", "sigma_y", "alpha_x", "alpha_y", "cutoff") if name in found.params]

    def sure(logs):
        return with_params(
            found, {n: found.params[n] * np.exp(x) for n, x in zip(names, logs, strict=True)}
        ).sure

    simplex = np.vstack([np.full(len(names), -0.03), 0.05 * np.eye(len(names))])
    search = optimize.minimize(
        sure, simplex[0], method="Nelder-Mead", options={"initial_simplex": simplex, "xatol": 3e-4}
    )
    assert abs(search.x).max() < 1e-3


def test_an_estimate_that_is_cut_short_says_so(image):
    found = estimate_psf(image, solver="newton", start={"sigma_x": 6.0}, max_iterations=2)
    assert (found.converged, len(found.history)) == (False, 2)
    assert found.history[1].sure < found.history[0].sure
