"""How close the estimated widths come to known ones, and how often the 90% intervals hold them.

    python benchmarks/accuracy.py [--images FOLDER] [--only microscopes|pictures]

The first table is of simulated microscopes. For the second, every picture is blurred with a random PSF,
cropped so that its borders are real, and given noise.
"""

import numpy as np
from scipy import ndimage

from common import microscopes, parser, pictures, scenes, table
from napari_surepsf import deconvolve, estimate_psf
from napari_surepsf.optics._kernels import axis_widths

SPACING = (0.2, 0.09, 0.09)
VOLUME = (80, 190, 190)


def gaussian(rng):
    return scenes.gaussian_kernel(*rng.uniform(1.3, 3.5, 2), rng.uniform(-45, 45))


def airy(rng):
    return scenes.airy_kernel(rng.uniform(3, 7))


def confocal(rng):
    return scenes.gaussian_kernel(*rng.uniform(1.2, 2.5, 2), 0, rng.uniform(1.2, 2.5))


def white(clean, rng):
    return scenes.white_noise(clean, rng.uniform(20, 100), rng)


def photons(clean, rng):
    return scenes.photon_noise(clean, 10 ** rng.uniform(2.3, 3.5), rng)


def scanned(clean, rng):
    return photons(scenes.scan_lines(clean, rng), rng)


def interpolated(clean, rng):
    return ndimage.shift(photons(clean, rng).astype(float), rng.uniform(0.2, 0.5, 2), order=1, mode="nearest")


def flickering(clean, rng):
    return photons(clean * rng.normal(1, 0.02, (len(clean), 1, 1)), rng)


def row(name, sharp_images, blur, noise, **options):
    rng, errors, held, halves, warned = np.random.default_rng(0), [], [], [], []
    for sharp in sharp_images:
        kernel = blur(rng)
        fit = estimate_psf(noise(scenes.blur(sharp, kernel)[0], rng), **options)
        truth = axis_widths(kernel) * (fit.spacing or 1)
        low, high = np.transpose(fit.fwhm_interval)
        errors.append(np.mean(abs(fit.fwhm / truth - 1)))
        held.extend((low <= truth) & (truth <= high))
        halves.extend((high - low) / 2 / truth)
        warned.append(bool(fit.warnings))
    figures = (
        f"{np.median(errors):.1%}",
        f"{np.quantile(errors, 0.9):.1%}",
        f"{np.mean(held):.0%}",
        f"{np.median(halves):.0%}",
    )
    return name, len(errors), *figures, sum(warned)


def rows(images):
    images = images * 4
    yield row("Gaussian, white noise", images, gaussian, white)
    yield row("Gaussian, photon noise", images, gaussian, photons)
    yield row("Gaussian, scan-line noise", images, gaussian, scanned)
    yield row("Gaussian, interpolated image", images, gaussian, interpolated)
    yield row("Airy blur, `airy` model", images, airy, photons, model="airy")
    yield row("Airy blur, `gaussian` model", images, airy, photons)
    yield row("points", (scenes.points((384, 384), 100 + 70 * i, i) for i in range(20)), gaussian, photons)
    yield row("filaments", (scenes.filaments((384, 384), 60, i) for i in range(20)), gaussian, photons)
    cells = [scenes.filaments(VOLUME, 60, i) + 3 * scenes.points(VOLUME, 300, i) for i in range(8)]
    yield row("3D Gaussian, flickering planes", cells, confocal, flickering, spacing=SPACING)


def acquisitions(rng):
    """Per kind, a function of a seed. The share of the stated NA that is in use is drawn from 0.8 to 1."""
    m = microscopes
    camera, dry, scanner = m.OIL | m.WIDEFIELD, m.DRY | m.WIDEFIELD, m.OIL | m.CONFOCAL
    specimens = (m.cells, m.fibres, m.texture)

    def kind(make, optics, spacing, specimen=None, **options):
        return lambda seed: make(
            optics | {"spacing": spacing},
            specimen or specimens[seed % 3],
            seed=seed,
            **{"filling": rng.uniform(0.8, 1)} | options,
        )

    deep = {"filling": 0.92, "specimen_index": 1.4, "depth": 8}
    return {
        "widefield stack, NA 1.4": kind(m.stack, camera, (0.25, 0.1, 0.1)),
        "the same, 8 µm deep in cells": kind(m.stack, camera, (0.25, 0.1, 0.1), **deep),
        "widefield stack, NA 0.8": kind(m.stack, dry, (0.8, 0.3, 0.3)),
        "confocal stack": kind(m.stack, scanner, (0.15, 0.07, 0.07), peak=200),
        "two-photon stack": kind(m.stack, m.WATER | m.TWO_PHOTON, (0.6, 0.2, 0.2), peak=200),
        "plane with a PSF of 1.5 px": kind(m.plane, dry, (0.34, 0.34)),
        "the same, 3 µm out of focus": kind(m.plane, dry, (0.34, 0.34), defocus=3),
        "confocal puncta": kind(m.plane, scanner, (0.05, 0.05), m.puncta, peak=200),
        "slow scan, blinking dyes": kind(m.plane, scanner, (0.02, 0.02), m.fibres, detect=m.blinking()),
    }


def gain(restored, case):
    """dB by which more of the sharp scene's variance is explained, at the grid's own resolution."""
    sharp = ndimage.gaussian_filter(case.sharp, 0.8).ravel()
    before, after = (
        1 - np.corrcoef(ndimage.gaussian_filter(image.astype(float), 0.8).ravel(), sharp)[0, 1] ** 2
        for image in (case.image, restored)
    )
    return 10 * np.log10(before / after)


def microscope_rows(count=3):
    for name, make in acquisitions(np.random.default_rng(0)).items():
        cases, figures = [make(seed) for seed in range(count)], []
        for stated in (True, False):
            errors, held, gains, warned = [], [], [], 0
            for case in cases:
                fit = estimate_psf(case.image, model="auto", **case.stated if stated else {})
                truth = case.fwhm / (1 if stated else np.array(case.stated["spacing"]))
                low, high = np.transpose(fit.fwhm_interval)
                errors.append(np.mean(abs(fit.fwhm / truth - 1)))
                held.extend((low <= truth) & (truth <= high))
                gains.append(gain(deconvolve(case.image, fit), case))
                warned += bool(fit.warnings)
            # A defocused disc has no FWHM to compare.
            widths = (
                ("", "") if "out of focus" in name else (f"{np.median(errors):.1%}", f"{np.mean(held):.0%}")
            )
            figures += [*widths, f"{np.mean(gains):.1f}", warned]
        known = np.mean(
            [gain(deconvolve(case.image, case.psf, spacing=case.stated["spacing"]), case) for case in cases]
        )
        yield name, *figures, f"{known:.1f}"


def main(folder=None, only=None):
    if only != "pictures":
        columns = ("error", "held", "gain, dB", "warned")
        header = ("case", "optics stated: error", *columns[1:], "nothing stated: error", *columns[1:])
        table((*header, "gain with the true PSF"), microscope_rows())
    if only != "microscopes":
        columns = ("median error", "90th percentile", "intervals holding the truth", "median half-width")
        table(("case", "images", *columns, "warned"), rows(pictures(folder)))


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--only", choices=("microscopes", "pictures"))
    arguments = options.parse_args()
    main(arguments.images, arguments.only)
