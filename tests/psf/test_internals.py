"""Each note and warning that depends on a size is given above that size, and not below it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import estimate_psf
from napari_surepsf.psf._notes import find_notes, wavefront_notes
from napari_surepsf.psf._warnings import find_warnings


def told(fit, **flaws):
    exposure = fit._problem.exposure
    problem = replace(fit._problem, exposure=replace(exposure, flaws=replace(exposure.flaws, **flaws)))
    return " ".join([*find_warnings(fit, problem), *find_notes(fit, problem), *wavefront_notes(fit)])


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


@pytest.mark.parametrize(
    ("words", "flaw", "below", "above"),
    [("are saturated", "saturated", 0.001, 0.01), ("and more", "lost_planes", range(6), range(7))],
)
def test_of_the_acquisition(fit, words, flaw, below, above):
    assert [words in told(fit, **{flaw: each}) for each in (below, above)] == [False, True]


def test_a_cause_is_named_only_for_an_aberration_that_spoils_the_focus(fit):
    slight, strong = (
        told(replace(fit, wavefront={"coma x": waves, "trefoil": 0.002}, strehl=strehl))
        for waves, strehl in ((0.04, 0.94), (0.1, 0.67))
    )
    assert "has coma 0.04 waves" in slight
    assert ("tilted coverslip" in slight, "tilted coverslip" in strong) == (False, True)


def test_a_psf_fixed_below_what_the_optics_allow(image):
    optics = {"spacing": (0.05, 0.05), "wavelength": 0.52, "na": 1.4}
    fit = estimate_psf(image, fixed={"sigma_x": 0.9, "sigma_y": 0.9}, **optics)
    assert "sharper than the stated optics" in told(fit)


def test_the_true_noise_is_not_contradicted_where_the_signal_hides_it():
    for seed in range(4):
        clean = ndimage.gaussian_filter(scenes.discs((48, 48), seed), 1)
        fit = estimate_psf(np.random.default_rng(seed).normal(clean, 0.01), noise=0.01)
        assert "contradicts" not in told(fit)


def test_the_interval_of_a_model_that_misfits_holds_the_truth():
    image = scenes.photon_noise(ndimage.gaussian_filter(scenes.points((300, 300), 300), (2, 2.4)), 3000)
    (low, _), (_, high) = estimate_psf(image, symmetry="isotropic", specimen="points").fwhm_interval
    assert low < 2.355 * 2 < 2.355 * 2.4 < high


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
