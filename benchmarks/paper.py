"""Redraw the experiments of Sanders' paper: periodic blur, known white noise, first-order differences.

    python benchmarks/paper.py [--images FOLDER] [--trials N] [--output FOLDER]

Prints the figures as tables and saves the plots as PNG files.
"""

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from common import parser, pictures, scenes, table
from napari_surepsf import deconvolve, estimate_psf
from napari_surepsf.psf._inspection import _state_of
from napari_surepsf.psf._settings import EstimateSettings, build_model

PAPER = {"boundary": "periodic", "order": 1}
START = {"sigma_x": 2, "sigma_y": 2, "angle": 0}
EXPONENTS = (0.1, 0.25, 0.5, 0.75)


def observe(sharp, model, values, snr, rng):
    """The noisy, periodically blurred image and its noise level."""
    grid = [axis.ravel() for axis in np.meshgrid(*map(fft.fftfreq, sharp.shape), indexing="ij")]
    log_power = build_model(EstimateSettings.of(model=model), 2).log_power(np.array(values, float), grid)
    clean = fft.ifft2(fft.fft2(sharp) * np.exp(log_power / 2).reshape(sharp.shape)).real
    return scenes.white_noise(clean, snr, rng), clean.mean() / snr


def convergence(sharp, output):
    truth = (3, 1, 25)
    image, noise = observe(sharp, "gaussian", truth, 60, 0)
    runs = {
        f"p = {exponent}": {"solver": "fixed-point", "exponent": exponent} for exponent in (0.1, 0.25, 0.75)
    }
    runs |= {
        "p = 0.25, fixed step": {"solver": "fixed-point", "angle_step": 0.5},
        "Newton": {"solver": "newton"},
    }
    figure = Figure((13, 11), layout="constrained")
    for axes, (name, options) in zip(figure.subplots(len(runs), 5), runs.items(), strict=True):
        fit = estimate_psf(image, noise=noise, start=START, **PAPER, **options)
        paths = np.array([(*step.params.values(), step.regularization, step.sure) for step in fit.history]).T
        for axis, title, path, true in itertools.zip_longest(
            axes, ("σx", "σy", "angle", "λ", "SURE"), paths, truth
        ):
            axis.plot(path)
            axis.set(title=f"{name}: {title}", yscale="log" if title == "λ" else "linear")
            if true:
                axis.axhline(true, color="grey", linestyle="--")
        found = "({:.2f}, {:.2f}, {:.1f}°)".format(*fit.params.values())
        yield name, len(fit.history) if fit.converged else "not converged", found, f"{fit.regularization:.2g}"
    figure.savefig(output / "convergence.png")


def random_trials(images, count):
    """The true parameters, and per solver the fits."""
    rng, truths = np.random.default_rng(0), []
    solvers = {f"p = {exponent}": {"solver": "fixed-point", "exponent": exponent} for exponent in EXPONENTS}
    solvers["Newton"] = {"solver": "newton"}
    fits = {name: [] for name in solvers}
    for sharp in itertools.islice(itertools.cycle(images), count):
        truths.append((*rng.uniform(0, 5, 2), rng.uniform(-45, 45)))
        image, noise = observe(sharp, "gaussian", truths[-1], rng.uniform(20, 100), rng)
        for name, options in solvers.items():
            fit = estimate_psf(image, noise=noise, start=START, max_iterations=400, **PAPER, **options)
            fits[name].append(fit if name == "p = 0.25" else replace(fit, _problem=None))
    return np.array(truths), fits


def histograms(fits, output):
    figure = Figure((13, 3), layout="constrained")
    for axis, (name, runs) in zip(figure.subplots(1, len(fits), sharey=True), fits.items(), strict=True):
        counts = np.array([len(fit.history) if fit.converged else np.inf for fit in runs])
        shares = np.histogram(counts.clip(max=1000), [*range(0, 201, 25), 999, 1001])[0] / len(runs)
        axis.bar([*map(str, range(25, 201, 25)), ">200", "NC"], shares)
        axis.set(title=name, xlabel="iterations, up to")
        axis.tick_params(axis="x", rotation=90)
        yield name, f"{np.median(counts):.0f}", f"{np.mean(counts <= 200):.0%}", f"{shares[-1]:.0%}"
    figure.savefig(output / "iterations.png")


def recovery(truths, fits, output):
    found = np.array([list(fit.params.values()) for fit in fits])
    # Near ±45° the other spelling of the same PSF may be the one beside the truth.
    other = np.column_stack([found[:, 1], found[:, 0], found[:, 2] - 90 * np.sign(found[:, 2])])
    misses = [abs(each[:, :2] - truths[:, :2]).sum(axis=1) for each in (found, other)]
    found = np.where(((misses[1] < misses[0]) & (abs(other[:, 2]) < 60))[:, None], other, found)
    lambdas = np.array([(brute_force_regularization(fit), fit.regularization) for fit in fits])
    oval = abs(truths[:, 0] - truths[:, 1])
    figure = Figure((13, 3.3), layout="constrained")
    pairs = [*zip(truths.T, found.T, strict=True), np.log10(lambdas.T)]
    for axis, title, pair in zip(figure.subplots(1, 4), ("σx", "σy", "angle", "log₁₀ λ"), pairs, strict=True):
        axis.scatter(*pair, c=oval, s=12)
        axis.axline((0, 0), slope=1, color="grey")
        axis.set(title=title, xlabel="brute force" if "λ" in title else "true", ylabel="recovered")
    figure.savefig(output / "recovery.png")
    wide = truths[:, :2] > 1
    yield "σ, where it is above 1 px", f"{np.median(abs(found[:, :2] / truths[:, :2] - 1)[wide]):.1%}"
    yield "σ, where it is below 1 px", f"{np.median(abs(found[:, :2] - truths[:, :2])[~wide]):.2f} px"
    yield "angle, where the widths differ by 1 px", f"{np.median(abs(found - truths)[oval > 1, 2]):.1f}°"
    yield "λ against brute force", f"{np.median(abs(lambdas[:, 1] / lambdas[:, 0] - 1)):.1%}"


def brute_force_regularization(fit):
    best = -8.0
    for reach in (12, 0.5, 0.02):
        trials = best + np.linspace(-reach, reach, 49)
        best = min(
            trials,
            key=lambda trial: fit._problem.objective.sure(replace(_state_of(fit), log_regularization=trial)),
        )
    return np.exp(best)


def laplacian(images, count, output):
    rng, truths, found = np.random.default_rng(0), [], {}
    for sharp in itertools.islice(itertools.cycle(images), count):
        truths.append(rng.uniform(1, 30, 2))
        image, noise = observe(sharp, "laplacian", (*truths[-1], 0), rng.uniform(20, 100), rng)
        options = {"model": "laplacian", "symmetry": "axis-aligned", "noise": noise, "boundary": "periodic"}
        first = estimate_psf(image, order=1, **options)
        restored = deconvolve(image, first, method="tv")
        fits = {
            "Tikhonov, r = 1": first,
            "second pass, V from a first restoration": estimate_psf(
                image, image_spectrum=abs(fft.fft2(restored)) ** 2, **options
            ),
            "learnt (the default)": estimate_psf(image, **options),
            "ideal V": estimate_psf(image, image_spectrum=abs(fft.fft2(sharp)) ** 2, **options),
        }
        for name, fit in fits.items():
            found.setdefault(name, []).append((fit.params["alpha_x"], fit.params["alpha_y"]))
    figure = Figure((13, 3.3), layout="constrained")
    for axis, (name, alphas) in zip(figure.subplots(1, 4, sharey=True), found.items(), strict=True):
        axis.scatter(truths, alphas, s=12)
        axis.axline((0, 0), slope=1, color="grey")
        axis.set(title=name, xlabel="true α", ylabel="recovered α", ylim=(0, 90))
        errors = np.array(alphas) / truths - 1
        yield name, f"{np.median(errors):+.0%}", f"{np.median(abs(errors)):.0%}"
    figure.savefig(output / "laplacian.png")


def mixture(images):
    core, halo = np.pad(scenes.gaussian_kernel(1.5, 1.5), 14), scenes.gaussian_kernel(4.5, 4.5)
    truth = 0.6 * core + 0.4 * halo
    for name, group in (
        ("points", [scenes.points((340, 340), 400, seed) for seed in range(8)]),
        ("pictures", images),
    ):
        blurred = [scenes.photon_noise(scenes.blur(sharp, truth)[0], 3000) for sharp in group]
        distances = (
            [scenes.kernel_distance(estimate_psf(image, model=model).psf, truth) for image in blurred]
            for model in ("gaussian", "mixture")
        )
        yield name, *(f"{np.median(each):.2f}" for each in distances)


def main():
    options = parser(__doc__)
    options.add_argument("--trials", type=int, default=200)
    options.add_argument("--output", type=Path, default=Path(__file__).parent / "results")
    arguments = options.parse_args()
    images, output = pictures(arguments.images), arguments.output
    output.mkdir(parents=True, exist_ok=True)
    table(("solver", "iterations", "found; true is (3, 1, 25°)", "λ"), convergence(images[0], output))
    truths, fits = random_trials(images, arguments.trials)
    table(
        ("solver", "median iterations", "converged within 200", "not converged in 400"),
        histograms(fits, output),
    )
    table(("parameter, p = 0.25", "median error"), recovery(truths, fits["p = 0.25"], output))
    table(
        ("Laplacian's prior", "median bias of α", "median error of α"),
        laplacian(images, max(arguments.trials // 5, 1), output),
    )
    table(("core and halo on", "Gaussian, Σ abs(error)", "mixture, Σ abs(error)"), mixture(images))


if __name__ == "__main__":
    main()
