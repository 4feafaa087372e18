"""The path of a search, as the live plots draw it."""

from dataclasses import replace

import numpy as np
import pytest

from napari_surepsf._progress import watching
from napari_surepsf.psf import (
    EstimateSettings,
    Search,
    SearchStep,
    WavefrontStep,
    estimate,
    step_kernel,
    with_params,
)
from watched import with_records


def watched(image, **options):
    settings = EstimateSettings.of(**options)
    search, tried = Search(settings), []

    def note(record):
        search.add(record)
        tried.extend([record] * isinstance(record, SearchStep))

    with watching(note):
        fit = estimate(image, settings)
    return fit, search.conclude(fit), tried


def test_the_path_falls_from_the_first_guess_to_the_fit_on_the_fits_scale(image):
    fit, path, tried = watched(image, model="auto")
    assert len({step.model for step in tried}) > 1
    assert {step.model for step in path} == {fit.model}
    assert list(dict.fromkeys(step.stage for step in path)) == ["guess", "likelihood", "sure"]
    assert (np.diff([step.sure for step in path]) < 0).all()
    assert (path[-1].sure, path[-1].fwhm, path[-1].params) == (fit.sure, fit.fwhm, fit.params)
    for step in path[:2]:
        by_hand = with_params(fit, step.params)
        assert (step.sure, step.regularization) == pytest.approx((by_hand.sure, by_hand.regularization), 1e-4)
        np.testing.assert_allclose(step_kernel(step, (9, 9)), by_hand.psf)


def test_models_that_are_fitted_again_without_a_new_guess_never_share_a_path(image):
    search, models = Search(EstimateSettings()), set()
    for step in watched(image, model="auto")[2]:
        if step.stage == "likelihood":
            search.add(step)
            models.add(step.model)
            assert {each.model for each in search.path} == {step.model}
    assert len(models) > 1


def test_a_start_of_the_users_is_the_first_guess_and_a_divergence_shows(image):
    fit, path, _ = watched(
        image, solver="fixed-point", start={"sigma_x": 4.0}, exponent=3.0, max_iterations=20
    )
    assert path[0].params["sigma_x"] == 4
    assert [step.sure for step in path] == pytest.approx([step.sure for step in fit.history])
    assert (np.diff([step.sure for step in path]) > 0).any()


def test_a_saved_fit_has_its_solvers_steps(fit):
    path = Search(EstimateSettings()).conclude(replace(fit, _problem=None))
    assert (path[0].sure, path[-1].sure) == (fit.history[0].sure, fit.sure)
    assert path[0].fwhm == pytest.approx(with_params(fit, fit.history[0].params).fwhm)


def test_the_whole_search_can_be_watched(confocal):
    settings = EstimateSettings.of(model="auto", **confocal.stated)
    steps = [
        step for step in with_records(estimate, confocal.image, settings)[1] if isinstance(step, SearchStep)
    ]
    assert list(dict.fromkeys(step.stage for step in steps)) == ["guess", "likelihood", "sure"]
    assert steps[-1].fwhm == pytest.approx(confocal.fwhm, rel=0.07)
    sure = [step.sure for step in steps if step.stage == "sure"]
    assert sure == sorted(sure, reverse=True)


def test_the_search_can_be_watched(watched):
    fit, seen = watched
    first, *_, last = (step.terms for step in seen if isinstance(step, WavefrontStep))
    assert first["astigmatism"] == 0
    assert last["astigmatism"] == pytest.approx(fit.wavefront["astigmatism"], abs=0.005)
