"""SURE against its definition, on every Fourier coefficient of small periodic images."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, optimize

import scenes
from napari_surepsf import estimate_psf
from napari_surepsf.psf import EstimateSettings, build_model
from napari_surepsf.psf._coordinates import Coordinates
from napari_surepsf.psf._sure import Sure, WienerFilter, fixed_point, newton
from watched import with_records

STATE = WienerFilter(np.array([1.3, 0.8, 20.0]), np.log(0.05), 1.0)


def objective_of(image, sigma, order_free=False, **options):
    settings = EstimateSettings.of(**options)
    return Sure(
        coordinates=Coordinates(build_model(settings, 2), settings.symmetry, settings.fixed),
        frequencies=[axis.ravel() for axis in np.meshgrid(*map(fft.fftfreq, image.shape), indexing="ij")],
        share=np.full(image.size, 1 / image.size),
        ratio=abs(fft.fft2(image).ravel()) ** 2 / image.size / sigma**2,
        log_penalty=np.zeros(image.size),
        differences=True,
        order_free=order_free,
    )


@pytest.fixture(scope="module")
def blurred():
    clean = scenes.blur_periodic(scenes.discs((64, 64)), scenes.gaussian_kernel(2, 1.2, 25))
    return np.random.default_rng(0).normal(clean - clean.mean(), 0.01)


@pytest.mark.parametrize("order", [1, 2])
def test_equals_the_dense_formula(order):
    image, sigma = np.random.default_rng(0).normal(size=(7, 9)), 0.3
    objective, state = objective_of(image, sigma), replace(STATE, order=order)
    transfer = np.exp(objective.coordinates.model.log_power(state.values, objective.frequencies) / 2)
    kernel = fft.ifft2(transfer.reshape(image.shape)).real
    blur = np.array([np.roll(kernel, shift, (0, 1)).ravel() for shift in np.ndindex(image.shape)]).T
    down, right = (np.linalg.matrix_power(np.roll(np.eye(n), 1, 1) - np.eye(n), order) for n in image.shape)
    differences = np.vstack([np.kron(down, np.eye(9)), np.kron(np.eye(7), right)])
    weight = 0.05 / 4**order  # λ belongs to Σ sin^2r, which is 4^r times less than the matrix's spectrum
    influence = blur @ np.linalg.solve(blur.T @ blur + weight * differences.T @ differences, blur.T)
    residual = influence @ image.ravel() - image.ravel()
    dense = -image.size * sigma**2 + residual @ residual + 2 * sigma**2 * np.trace(influence)
    assert objective.evaluate(state).sure == pytest.approx(dense / image.size / sigma**2)
    assert objective.sure(state) == pytest.approx(dense / image.size / sigma**2)


def test_is_unbiased_for_the_blurred_error():
    clean, sigma = scenes.blur_periodic(scenes.discs((32, 32)), scenes.gaussian_kernel(2, 1)), 0.05
    rng, gaps, errors = np.random.default_rng(0), [], []
    for _ in range(400):
        image = rng.normal(clean, sigma)
        here = objective_of(image, sigma).evaluate(STATE)
        errors.append(
            np.mean((fft.ifft2(here.passed.reshape(32, 32) * fft.fft2(image)).real - clean) ** 2) / sigma**2
        )
        gaps.append(here.sure - errors[-1])
    assert abs(np.mean(gaps)) < 3 * np.std(gaps) / 20 < 0.05 * np.mean(errors)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"order_free": True},
        {"symmetry": "isotropic"},
        {"fixed": {"sigma_x": 1.3}},
        {"model": "laplacian"},
    ],
)
def test_gradient_and_hessian_match_differences(blurred, options):
    objective = objective_of(blurred, 0.01, **options)
    state = replace(STATE, values=objective.coordinates.admit(STATE.values))
    here = objective.evaluate(state)
    steps = 1e-3 * np.eye(len(here.gradient))

    def sure(step):
        return objective.sure(objective.move(state, step))

    gradient = [(sure(a) - sure(-a)) / 2e-3 for a in steps]
    hessian = [
        [(sure(a + b) - sure(a - b) - sure(b - a) + sure(-a - b)) / 4e-6 for a in steps] for b in steps
    ]
    np.testing.assert_allclose(here.gradient, gradient, rtol=1e-3, atol=1e-7)
    np.testing.assert_allclose(here.hessian, hessian, rtol=1e-3, atol=1e-6)


@pytest.mark.parametrize("solver", ["search", "newton", "fixed-point"])
def test_regularization_matches_brute_force(blurred, solver):
    objective = objective_of(blurred, 0.01)
    if solver == "search":
        state = objective.best_regularization(STATE)
    else:
        state, converged = (
            newton(objective, STATE, 99)
            if solver == "newton"
            else fixed_point(objective, STATE, EstimateSettings())
        )
        assert converged
    trials = np.arange(-12, 2, 0.01)
    best = trials[np.argmin([objective.sure(replace(state, log_regularization=trial)) for trial in trials])]
    assert state.log_regularization == pytest.approx(best, abs=0.02)


@pytest.mark.parametrize("start", [(0.4, 0.4, 0), (2, 2, 0), (9, 1, -70)])
def test_newton_never_lets_sure_rise(blurred, start):
    objective = objective_of(blurred, 0.01)
    history, _ = iterations_and_flag(
        newton, objective, objective.best_regularization(replace(STATE, values=np.array(start, float))), 99
    )
    assert (np.diff([step.sure for step in history]) < 0).all()
    search = optimize.minimize(
        lambda step: objective.sure(objective.move(STATE, step)), np.zeros(4), method="Powell"
    )
    assert history[-1].sure == pytest.approx(search.fun, rel=1e-3)


def test_fixed_point_takes_the_papers_step(blurred):
    objective = objective_of(blurred, 0.01)
    trace, residual = objective.evaluate(STATE).sums
    (_, first), _ = iterations_and_flag(
        fixed_point, objective, STATE, EstimateSettings.of(ramp=0, exponent=0.1, max_iterations=2)
    )
    assert first.params["sigma_x"] == pytest.approx(1.3 * (trace[0] / residual[0]) ** 0.1)


def iterations_and_flag(solver, *arguments):
    (_, converged), history = with_records(solver, *arguments)
    return history, converged


def test_fixed_point_survives_a_blank_image():
    blank = objective_of(np.zeros((16, 16)), 0.01)
    history, _ = iterations_and_flag(fixed_point, blank, STATE, EstimateSettings.of(max_iterations=60))
    assert np.isfinite([[*step.params.values(), step.regularization, step.sure] for step in history]).all()


@pytest.mark.parametrize(("exponent", "comes_to_rest"), [(None, True), (3.0, False)])
def test_fixed_point_says_when_it_diverges(blurred, exponent, comes_to_rest):
    settings = EstimateSettings.of(exponent=exponent)
    history, converged = iterations_and_flag(fixed_point, objective_of(blurred, 0.01), STATE, settings)
    assert converged == comes_to_rest == (len(history) < settings.max_iterations)
    assert np.isfinite([[*step.params.values(), step.regularization, step.sure] for step in history]).all()


def test_newton_says_when_it_runs_out_of_steps(blurred):
    flags = [iterations_and_flag(newton, objective_of(blurred, 0.01), STATE, most)[1] for most in (2, 99)]
    assert flags == [False, True]


def test_sures_derivatives_with_aliasing_match_differences(aliased):
    problem = estimate_psf(aliased.image, model="widefield", start={"blur": 0.5})._problem
    objective, state = problem.objective, problem.start
    state = objective.move(state, np.array([0.05, 0.3, 0.2]))
    here, moves = objective.evaluate(state), 1e-3 * np.eye(3)
    ahead, behind = (
        [objective.evaluate(objective.move(state, side * move)) for move in moves] for side in (1, -1)
    )
    for index, (after, before) in enumerate(zip(ahead, behind, strict=True)):
        assert here.gradient[index] == pytest.approx((after.sure - before.sure) / 2e-3, rel=2e-3)
        np.testing.assert_allclose(here.hessian[index], (after.gradient - before.gradient) / 2e-3, rtol=0.02)
