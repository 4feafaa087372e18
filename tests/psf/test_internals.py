"""Rules of the estimate at their thresholds, which no simulated image can be steered to."""

import inspect
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import microscopes
import scenes
from microscopes import OIL, WIDEFIELD
from napari_surepsf import estimate_psf
from napari_surepsf.exposure import prepare
from napari_surepsf.optics import RoughBlur
from napari_surepsf.psf import EstimateSettings, wavefront_notes
from napari_surepsf.psf._notes import find_notes
from napari_surepsf.psf._specimen import have_a_size, measure_spots
from napari_surepsf.psf._warnings import find_warnings


def told(fit):
    return " ".join(
        [*find_warnings(fit, fit._problem), *find_notes(fit, fit._problem), *wavefront_notes(fit)]
    )


@pytest.mark.parametrize(
    ("words", "field", "below", "above"),
    [
        ("fewer than two pixels", "fwhm", (2.1, 2.1), (1.9, 2.1)),
        ("too short along y", "fwhm", (70, 5), (90, 5)),
        ("uncertain by a factor", "fwhm_interval", ((4, 7), (4, 7)), ((4, 7), (4, 8))),
    ],
)
def test_of_the_widths(fit, words, field, below, above):
    assert [words in told(replace(fit, **{field: each})) for each in (below, above)] == [False, True]


@pytest.mark.parametrize(
    ("words", "name", "within", "beyond"),
    [("on which side", "spherical", 0.05, 0.1), ("ran into its bound", "cutoff", 0.02, 0.01)],
)
def test_of_the_parameters(image, words, name, within, beyond):
    fit = estimate_psf(image, model="airy")
    changed = (replace(fit, params={**fit.params, name: each}) for each in (within, beyond))
    assert [words in told(each) for each in changed] == [False, True]


def test_a_cause_is_named_only_for_an_aberration_that_spoils_the_focus(fit):
    slight, strong = (
        told(replace(fit, wavefront={"coma x": waves, "trefoil": 0.002}, strehl=strehl))
        for waves, strehl in ((0.04, 0.94), (0.1, 0.67))
    )
    assert "has coma 0.04 waves" in slight
    assert ("tilted coverslip" in slight, "tilted coverslip" in strong) == (False, True)


def test_spots_are_not_in_doubt_where_many_show_that_they_are_alike():
    image = scenes.photon_noise(ndimage.gaussian_filter(scenes.points((256, 256), 40, 1), 2.5), 2000)
    fit = estimate_psf(image)
    widths = fit._problem.baseline.best
    narrower = replace(
        fit._problem.baseline, pilot=replace(widths, values=widths.values / 2), band_limited=None
    )
    assert not find_warnings(fit, replace(fit._problem, baseline=narrower))
    few = replace(fit._problem, baseline=narrower, spots=replace(fit._problem.spots, count=2))
    assert "too few stand alone" in find_warnings(fit, few)[0]


def test_a_choice_of_model_is_called_the_best_only_if_its_rival_is_clearly_worse():
    image = scenes.photon_noise(scenes.blur(scenes.discs((200, 200)), scenes.airy_kernel(3))[0], 1000)
    fit = estimate_psf(image, model="auto", wavefront=False)
    chosen = fit._problem.spectrum_fit

    def why(odds):
        rival = replace(chosen, pilot=replace(chosen.best, penalty=chosen.best.penalty + odds))
        return find_notes(fit, replace(fit._problem, rivals=(rival,)))[0]

    assert ["fits the spectrum best" in why(odds) for odds in (5, 20)] == [False, True]


def measured_spots(scene, sigma):
    image = np.random.default_rng(0).normal(scene / scene.max(), 0.002)
    return measure_spots(prepare(image), RoughBlur(sigma, sigma, 0), 0.002)


def test_a_spot_with_a_near_neighbour_is_not_measured():
    scene = np.zeros((130, 130))
    scene[20::30, 20::30] = 1
    scene[24::60, 24::30] = 0.3
    assert measured_spots(ndimage.gaussian_filter(scene, 2), 2).count == 8


def test_spots_of_little_more_than_a_pixel_are_measured():
    found = measured_spots(ndimage.gaussian_filter(scenes.points((130, 130), 30), 0.5), 0.5)
    assert found.count > 20
    assert found.widths == pytest.approx([2.355 * 0.5] * 2, rel=0.05)


def test_two_narrow_spots_are_too_few_to_show_that_the_others_have_a_size():
    clean, _ = scenes.blur(scenes.points((260, 260), 60), scenes.gaussian_kernel(2, 2))
    problem = estimate_psf(scenes.photon_noise(clean, 1000))._problem
    narrow = (replace(problem.spots, count=count, widths=problem.spots.widths / 2) for count in (2, 20))
    assert [have_a_size(each, problem.spectrum_fit, problem.baseline) for each in narrow] == [False, True]


def test_every_setting_is_a_keyword_with_the_same_default():
    parameters = inspect.signature(estimate_psf).parameters
    for name, default in EstimateSettings().options().items():
        assert parameters[name].default == default
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY


def test_a_sectioned_fit_is_warned_of_where_a_widefield_one_is_clearly_likelier():
    stated = OIL | WIDEFIELD | {"spacing": (0.1, 0.1, 0.1)}
    thin = microscopes.stack(stated, microscopes.cells, shape=(24, 64, 64)).image[8:16]
    fit = estimate_psf(thin, model="auto", wavefront=False)
    best = fit._problem.baseline.best
    (rival,) = (each for each in fit._problem.rivals if each.coordinates.model.name == "widefield")

    def warned(odds):
        likelier = replace(rival, pilot=replace(best, penalty=best.penalty - odds))
        return "does not show whether" in " ".join(
            find_warnings(fit, replace(fit._problem, rivals=(likelier,)))
        )

    assert (warned(5), warned(20)) == (False, True)
