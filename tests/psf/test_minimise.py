"""Whole estimates that come out right only if SURE is minimised."""

import pytest

import microscopes
from napari_surepsf import estimate_psf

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


def test_an_estimate_that_is_cut_short_says_so(image):
    found = estimate_psf(image, solver="newton", start={"sigma_x": 6.0}, max_iterations=2)
    assert (found.converged, len(found.history)) == (False, 2)
    assert found.history[1].sure < found.history[0].sure


@pytest.mark.parametrize(
    ("kind", "spacing"),
    [
        (microscopes.WIDEFIELD, (0.08, 0.08)),
        (microscopes.CONFOCAL, (0.06, 0.06)),
        (microscopes.CONFOCAL, (0.15, 0.07, 0.07)),
    ],
    ids=["widefield plane", "confocal plane", "confocal stack"],
)
def test_a_microscopes_fit_is_sures_minimum_and_not_the_likelihoods(kind, spacing):
    stated = microscopes.OIL | kind | {"spacing": spacing}
    if len(spacing) == 2:
        image = microscopes.plane(stated, microscopes.fibres, side=128).image
    else:
        image = microscopes.stack(stated, microscopes.cells, shape=(16, 48, 48), peak=200).image
    options = {"model": kind["modality"], "wavefront": False, **stated}
    fit = estimate_psf(image, **options)
    pilot = fit.history[0]
    assert fit.converged
    assert fit.params != pytest.approx(pilot.params, rel=1e-3)
    assert fit.sure < pilot.sure
    assert fit.sure == pytest.approx(min(step.sure for step in fit.history))

    # With the solver named too, the search may not fall back on the pilot.
    away = estimate_psf(image, solver="newton", start={"na": 0.8}, **options)
    assert away.history[0].params["na"] == pytest.approx(0.8)
    assert away.history[0].sure > pilot.sure
    assert abs(away.sure - fit.sure) < 0.1 * (pilot.sure - fit.sure)
    assert away.fwhm == pytest.approx(fit.fwhm, rel=0.01)
