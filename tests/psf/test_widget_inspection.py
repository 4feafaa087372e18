"""What only the widget reaches: PSFs set by hand, the landscape of SURE and the spectrum."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize

import scenes
from napari_surepsf import InputError, estimate_psf
from napari_surepsf.psf import (
    EstimateSettings,
    map_sure,
    relative_sure,
    spectrum_profiles,
    spectrum_residual,
    suitable_models,
    with_params,
)


def test_no_hand_set_psf_beats_the_optimum(fit):
    for name, value in fit.params.items():
        for factor in (0.9, 1.1):
            other = with_params(fit, {name: value * factor})
            assert other.sure > fit.sure
            assert other.params[name] == value * factor
            assert "by hand" in other.warnings[0]
    assert with_params(fit, {"sigma_x": 3, "sigma_y": 1, "angle": 90}).fwhm == pytest.approx(
        (7.064, 2.355), rel=1e-3
    )


@pytest.mark.parametrize("second", ["sigma_y", "angle", "regularization"])
def test_the_landscape_is_lowest_at_the_fit(fit, second):
    landscape = map_sure(fit, "sigma_x", second, 15)
    row, _ = np.unravel_index(landscape.sure.argmin(), landscape.sure.shape)
    assert landscape.sure.min() >= fit.sure - 1e-9
    assert landscape.first[row] == pytest.approx(fit.params["sigma_x"], rel=0.1)


def test_profiles_show_the_model_on_the_measured_power(fit):
    for profile in spectrum_profiles(fit):
        assert np.median(abs(np.log(profile.measured / profile.model))) < 0.2
        assert profile.noise == pytest.approx(fit.noise_sigma**2, rel=0.15)


def test_scan_lines_stand_out_in_the_residual(clean, fit):
    lined = estimate_psf(scenes.photon_noise(scenes.scan_lines(clean, flicker=0.05), 3000))
    plain, band = (spectrum_residual(each).log_ratio[:20, 62:67].mean() for each in (fit, lined))
    assert abs(plain) < 0.1
    assert band > 0.7


def test_models_that_suit():
    volumes, planes = (suitable_models(EstimateSettings(), ndim) for ndim in (3, 2))
    assert set(volumes) == {
        "gaussian",
        "widefield",
        "confocal",
        "spinning-disk",
        "two-photon",
        "light-sheet",
        "sted",
    }
    assert set(planes) == {*volumes, "airy", "defocus", "laplacian", "lorentzian", "mixture"}


def test_a_loaded_fit_cannot_be_inspected(fit):
    with pytest.raises(InputError, match="no spectrum"):
        spectrum_profiles(replace(fit, _problem=None))


def test_relative_sure_prefers_the_true_model():
    image = scenes.photon_noise(scenes.blur(scenes.points((300, 300), 300), scenes.airy_kernel(4))[0], 5000)
    fits = {
        model: estimate_psf(image, model=model, specimen="points")
        for model in ("gaussian", "airy", "laplacian")
    }
    assert min(fits, key=lambda model: relative_sure(fits[model], fits["gaussian"])) == "airy"
    assert relative_sure(fits["gaussian"], fits["airy"]) > 0 == relative_sure(fits["airy"], fits["airy"])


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


def test_a_fit_can_be_inspected(aliased):
    fit = estimate_psf(aliased.image, model="auto", **aliased.stated)
    weaker = with_params(fit, {"na": 1.0})
    assert weaker.sure > fit.sure
    assert weaker.fwhm[0] > 1.15 * fit.fwhm[0]
    assert (map_sure(fit, "na", "regularization", 5)).sure.min() >= fit.sure - 1e-9
    for profile in spectrum_profiles(fit):
        assert abs(np.median(np.log(profile.measured / profile.model))) < 0.2


def test_a_side_set_by_hand_turns_the_round_terms_alone(found):
    turned = with_params(found, {"side": -1})
    assert turned.wavefront == pytest.approx(found.wavefront | {"spherical": -found.wavefront["spherical"]})
    assert (found.set_by_user, turned.set_by_user) == ((), ("side",))
