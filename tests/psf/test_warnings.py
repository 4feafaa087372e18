import numpy as np
import pytest
from scipy import ndimage

import scenes
from napari_surepsf import deconvolve, estimate_psf


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", [(40, 64), (300, 300), (16, 64, 64)])
def test_pure_noise_has_too_little_signal(shape, seed):
    assert says(estimate_psf(np.random.default_rng(seed).normal(100, 5, shape)), "too little signal")


@pytest.mark.parametrize(
    ("factor", "warned"), [(0.1, True), (0.95, True), (1.02, False), (1.05, True), (10, True)]
)
def test_a_typed_noise_level_is_used_and_checked(image, fit, factor, warned):
    typed = estimate_psf(image, noise=factor * fit.noise_sigma)
    assert typed.noise_sigma == factor * fit.noise_sigma
    assert says(typed, "contradicts") == warned


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"solver": "fixed-point", "max_iterations": 5}, "did not converge"),
        ({"spacing": (0.02, 0.02), "wavelength": 0.52, "na": 1.0}, "sharper than the stated optics"),
        ({"boundary": "periodic"}, "not periodic"),
        ({"spacing": (65, 65), "wavelength": 0.52, "na": 1.4}, "cannot be meant"),
        ({"spacing": (65, 65), "wavelength": 0.52, "na": 1.4, "model": "auto"}, "cannot be meant"),
        ({"spacing": (1e-4, 1e-4), "wavelength": 0.52, "na": 1.4, "model": "auto"}, "cannot be meant"),
        ({"spacing": (0.5, 0.5), "wavelength": 0.52, "na": 1.4}, "times as wide as the stated optics"),
    ],
)
def test_settings_that_do_not_suit_the_image(image, options, words):
    assert says(estimate_psf(image, **options), words)


def test_a_collapsed_gaussian_gets_one_warning_whose_remedy_works():
    image = scenes.photon_noise(scenes.over_pixels(scenes.discs((450, 450))), 3000)
    (warning,) = estimate_psf(image).warnings
    assert "too narrow for this model" in warning
    mended = estimate_psf(image, **warning.remedy)
    assert not mended.warnings
    assert any("fewer than two pixels" in note for note in mended.notes)


def test_a_parameter_at_its_bound():
    image = scenes.photon_noise(ndimage.gaussian_filter(scenes.points((900, 900), 60), 45), 3000)
    assert says(estimate_psf(image, specimen="points"), "ran into its bound")


def test_a_round_model_of_an_oval_blur_is_a_misfit():
    image = scenes.photon_noise(ndimage.gaussian_filter(scenes.points((300, 300), 300), (2, 3)), 300)
    assert says(estimate_psf(image, model="airy", specimen="points"), "fits the image's spectrum badly")


def test_saturation_everywhere(image):
    assert says(estimate_psf(np.minimum(image, np.median(image))), "saturated")


def test_intervals_hold_the_truth_about_nine_times_in_ten():
    rng, held, halves = np.random.default_rng(0), [], []
    for seed in range(6):
        for scene in (
            scenes.tissue((280, 280), seed),
            scenes.discs((280, 280), seed),
            scenes.filaments((280, 280), 40, seed),
        ):
            kernel = scenes.gaussian_kernel(*rng.uniform(1.3, 3.5, 2), rng.uniform(-45, 45))
            low, high = np.transpose(
                estimate_psf(scenes.photon_noise(scenes.blur(scene, kernel)[0], 1000, seed)).fwhm_interval
            )
            held.extend((low < scenes.full_widths(kernel)) & (scenes.full_widths(kernel) < high))
            halves.extend((high - low) / (high + low))
    assert np.mean(held) >= 0.8
    assert np.median(halves) < 0.14


@pytest.mark.parametrize("factor", [0.97, 1.03])
def test_a_noise_level_too_close_to_be_flagged_does_little_harm(image, fit, factor):
    assert estimate_psf(image, noise=factor * fit.noise_sigma).fwhm == pytest.approx(fit.fwhm, rel=0.1)


def test_a_subtracted_background_is_flagged_and_counted_photons_are_not(image):
    for dtype in (int, float):
        assert says(estimate_psf((image - np.median(image)).clip(0).astype(dtype)), "cut off")
    spots = scenes.blur(scenes.points((300, 300), 100), scenes.gaussian_kernel(2, 2))[0].clip(0)
    assert not estimate_psf(np.random.default_rng(0).poisson(3000 * spots)).warnings


def test_the_zeros_between_bright_structures_of_a_photon_counter_are_data():
    light = ndimage.gaussian_filter(scenes.discs((300, 300)) * (np.arange(300) > 100), 2)
    image = np.random.default_rng(0).poisson(4 * light / light.mean() + 0.01)
    assert np.mean(image == 0) > 0.15
    assert not says(estimate_psf(image), "cut off")


@pytest.mark.parametrize(("times", "warned"), [(2, False), (3, True)])
def test_a_psf_fixed_at_three_times_the_limit(image, times, warned):
    sigma = times * 0.514 * 0.52 / 1.4 / 0.05 / 2.355
    optics = {"spacing": (0.05, 0.05), "wavelength": 0.52, "na": 1.4}
    fit = estimate_psf(image, fixed={"sigma_x": sigma, "sigma_y": sigma}, **optics)
    assert says(fit, "times as wide as the stated optics") == warned


def test_an_image_that_was_deconvolved_already():
    clean = scenes.blur(scenes.filaments((200, 200), 12), scenes.gaussian_kernel(2, 2))[0]
    image = scenes.photon_noise(clean, 500)
    fit = estimate_psf(image)
    assert not says(fit, "deconvolved")
    assert "deconvolved" in estimate_psf(deconvolve(image, fit), model="auto").warnings[0]


def test_scan_lines_out_of_phase_are_noted(image):
    shifted = image.copy()
    shifted[1::2] = np.roll(image[1::2], 2, axis=1)
    assert any("scan lines lie 2 px apart" in note for note in estimate_psf(shifted).notes)


def test_a_few_spots_that_may_have_a_size_are_not_passed_as_points():
    distance = np.min([np.hypot(*np.ogrid[-y : 256 - y, -x : 256 - x]) for y, x in [(70, 80), (170, 190)]], 0)
    clean, _ = scenes.blur(np.exp(-(distance**2) / 8), scenes.gaussian_kernel(1.5, 1.5))
    fit = estimate_psf(scenes.photon_noise(clean, 2000))
    assert "too few stand alone" in fit.warnings[-1]


@pytest.mark.parametrize(("share", "noted"), [(0.001, False), (0.01, True)])
def test_saturation_that_can_be_left_out_is_at_most_noted(image, share, noted):
    fit = estimate_psf(np.minimum(image, np.quantile(image, 1 - share)))
    assert not fit.warnings
    assert any("are saturated" in note for note in fit.notes) == noted


@pytest.mark.parametrize(("count", "end"), [(6, ""), (7, " and more")])
def test_six_lost_planes_are_named(acquire, count, end):
    stack = acquire(1.5, (40, 40, 40), sigma_z=1.5)
    stack[4 : 4 + 5 * count : 5] = 0
    assert says(estimate_psf(stack), f"hold no data: 4, 9, 14, 19, 24, 29{end} (")


def test_a_psf_fixed_below_what_the_optics_allow(image):
    optics = {"spacing": (0.05, 0.05), "wavelength": 0.52, "na": 1.4}
    fit = estimate_psf(image, fixed={"sigma_x": 0.9, "sigma_y": 0.9}, **optics)
    assert says(fit, "sharper than the stated optics")


def test_the_true_noise_is_not_contradicted_where_the_signal_hides_it():
    for seed in range(4):
        clean = ndimage.gaussian_filter(scenes.discs((48, 48), seed), 1)
        fit = estimate_psf(np.random.default_rng(seed).normal(clean, 0.01), noise=0.01)
        assert not says(fit, "contradicts")


def test_the_interval_of_a_model_that_misfits_holds_the_truth():
    image = scenes.photon_noise(ndimage.gaussian_filter(scenes.points((300, 300), 300), (2, 2.4)), 3000)
    (low, _), (_, high) = estimate_psf(image, symmetry="isotropic", specimen="points").fwhm_interval
    assert low < 2.355 * 2 < 2.355 * 2.4 < high
