from dataclasses import replace

import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, estimate_psf
from napari_surepsf.psf._inspection import (
    map_sure,
    relative_sure,
    spectrum_profiles,
    spectrum_residual,
    suitable_models,
    with_params,
)
from napari_surepsf.psf._settings import EstimateSettings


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
