import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import fft, special

import scenes
from napari_surepsf import InputError
from napari_surepsf.optics import MODELS, axis_widths
from napari_surepsf.psf import EstimateSettings, build_model

OPTICS = {"spacing": (0.25, 0.1, 0.1), "wavelength": 0.52, "immersion_index": 1.515}
KERNELS = np.array([np.pad(scenes.gaussian_kernel(1, 1), 4), scenes.gaussian_kernel(1.9, 1.2, 30)])
CASES = {
    "gaussian": ({}, 2, [2.5, 1.2, 25]),
    "gaussian 3D": ({}, 3, [2.5, 1.2, 25, 1.7]),
    "sted": ({"model": "sted"}, 2, [0.06, 0.2, 8]),
    "laplacian": ({"model": "laplacian"}, 2, [20, 6, -30]),
    "lorentzian": ({"model": "lorentzian"}, 2, [200, 70, 15]),
    "airy": ({"model": "airy", "spacing": (0.12, 0.1)}, 2, [0.22]),
    "mixture": ({"model": "mixture"}, 2, [*np.random.default_rng(0).dirichlet(np.full(50, 5)), 1.5]),
    "own kernels": ({"model": "mixture", "kernels": KERNELS}, 2, [0.3, 0.7]),
    "widefield": ({"model": "widefield", **OPTICS}, 3, [1.1, 0.05, 0, 0.2]),
    "widefield plane": ({"model": "widefield"}, 2, [0.3, 0.4]),
    "confocal": ({"model": "confocal", **OPTICS, "spacing": (0.1, 0.05, 0.04)}, 3, [1.1, 0.05, 0, 0.2]),
    "spinning-disk": ({"model": "spinning-disk"}, 3, [0.2, 4, 0.05, 0, 0.2]),
    "two-photon": ({"model": "two-photon", "spacing": (0.2, 0.1, 0.1)}, 3, [0.2, 2, 0.05, 0, 0.2]),
    "light-sheet": ({"model": "light-sheet", **OPTICS}, 3, [1.0, 0.05, 0, 0.2, 3]),
    "defocus": ({"model": "defocus"}, 2, [0.3, 0.2, 0.3]),
}


def model_of(ndim=2, **options):
    return build_model(EstimateSettings.of(**options), ndim, 21)


@pytest.fixture(params=CASES)
def case(request):
    options, ndim, values = CASES[request.param]
    frequencies = list(np.random.default_rng(1).uniform(-0.12, 0.12, (ndim, 40)))
    return model_of(ndim, **options), np.array(values, float), frequencies


def moves(model, values):
    for index, parameter in enumerate(model.parameters):
        if parameter.kind != "setting":
            step = 1e-4 * (values[index] if parameter.logarithmic else 1)
            yield index, step, step * np.eye(len(values))[index]


def test_every_model_is_covered_here():
    assert {options.get("model", "gaussian") for options, *_ in CASES.values()} == set(MODELS)


def test_first_derivatives_match_differences(case):
    model, values, frequencies = case
    response = model.response(values, frequencies)
    np.testing.assert_allclose(response.log_power, model.log_power(values, frequencies), atol=1e-12)
    for index, step, move in moves(model, values):
        change = model.log_power(values + move, frequencies) - model.log_power(values - move, frequencies)
        np.testing.assert_allclose(response.slopes[index], change / (2 * step), rtol=1e-3, atol=1e-5)


def test_second_derivatives_match_differences(case):
    model, values, frequencies = case
    weights = np.random.default_rng(2).normal(size=40)
    curvature = model.response(values, frequencies).curvature(weights)
    for index, step, move in moves(model, values):
        ahead, behind = (model.response(values + side * move, frequencies).slopes for side in (1, -1))
        np.testing.assert_allclose(
            curvature[index],
            (ahead - behind) @ weights / (2 * step),
            rtol=2e-3,
            atol=1e-3 * abs(curvature).max() if model.continuous else 1e-9,
        )


def test_band_limited_form_has_the_gaussians_widths_and_true_slopes():
    limited, values = model_of().band_limited(), np.array([2.5, 1.6, 25])
    np.testing.assert_allclose(axis_widths(limited.kernel(values)), limited.widths(values), rtol=0.02)
    frequencies = list(np.random.default_rng(1).uniform(-0.1, 0.1, (2, 40)))
    for index, step, move in moves(limited, values):
        change = limited.log_power(values + move, frequencies) - limited.log_power(values - move, frequencies)
        np.testing.assert_allclose(
            limited.response(values, frequencies).slopes[index], change / (2 * step), rtol=1e-3
        )


def test_kernel_is_odd_centred_non_negative_and_sums_to_one(case):
    model, values, _ = case
    kernel = model.kernel(values)
    assert all(side % 2 for side in kernel.shape)
    assert kernel.min() >= 0
    assert kernel.sum() == pytest.approx(1)
    np.testing.assert_allclose(kernel, np.flip(kernel), atol=1e-12)
    assert kernel.argmax() == kernel.size // 2
    if model.name == "defocus":
        distance = np.hypot(*(np.indices(kernel.shape) - len(kernel) // 2))
        assert kernel[distance < model.widths(values)[0] / 2].sum() == pytest.approx(0.5, abs=0.04)
    else:
        np.testing.assert_allclose(model.widths(values), axis_widths(kernel), rtol=0.01)


def test_gaussian_angle_runs_from_x_towards_y():
    kernel = model_of().kernel(np.array([3, 1.5, 25.0]))
    truth = scenes.gaussian_kernel(3, 1.5, 25)
    crop = tuple(slice((n - k) // 2, (n + k) // 2) for n, k in zip(truth.shape, kernel.shape, strict=True))
    np.testing.assert_allclose(kernel, truth[crop], atol=1e-6)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(
    st.sampled_from(["gaussian", "laplacian", "lorentzian"]),
    st.floats(1, 9),
    st.floats(1, 9),
    st.floats(-720, 720),
)
def test_canonical_form_is_the_same_psf(name, first, second, angle):
    model, values = model_of(model=name), np.array([first, second, angle])
    canonical = model.canonical(values)
    frequencies = list(np.random.default_rng(0).uniform(-0.5, 0.5, (2, 20)))
    assert -45 - 1e-9 <= canonical[2] < 45
    np.testing.assert_allclose(model.log_power(canonical, frequencies), model.log_power(values, frequencies))


@pytest.mark.parametrize("decay", [0.4, 1.0, 2.0])
def test_proposition_1_the_laplacian_is_a_two_sided_exponential(decay):
    profile = np.exp(-decay * abs(fft.fftfreq(256, 1 / 256)))
    alpha = 4 * np.exp(-decay) / (1 - np.exp(-decay)) ** 2  # the proposition's α times four
    frequencies = [np.zeros(256), fft.fftfreq(256)]
    log_power = model_of(model="laplacian").log_power(np.array([alpha, 1, 0]), frequencies)
    np.testing.assert_allclose(np.exp(log_power / 2), fft.fft(profile / profile.sum()).real, atol=1e-12)


def test_airy_kernel_is_the_bessel_pattern_and_reports_its_aperture():
    model, values = model_of(model="airy", spacing=(0.05, 0.05), wavelength=0.5), np.array([0.2])
    kernel = model.kernel(values)
    row = kernel[len(kernel) // 2, len(kernel) // 2 :][:10]
    phase = np.pi * 0.2 * np.arange(1, 10)
    np.testing.assert_allclose(row[1:] / row[0], (2 * special.j1(phase) / phase) ** 2, atol=2e-3)
    assert model.derived(values) == pytest.approx({"cutoff_per_um": 4, "na": 1})


@pytest.mark.parametrize(
    ("options", "ndim", "message"),
    [
        ({"model": "airy"}, 3, "does not describe a volume"),
        ({"model": "mixture", "kernels": np.ones((2, 4, 4))}, 2, "odd sides"),
        ({"model": "mixture", "kernels": np.zeros((2, 3, 3))}, 2, "empty"),
    ],
)
def test_a_model_says_what_it_lacks(options, ndim, message):
    with pytest.raises(InputError, match=message):
        model_of(ndim, **options)
