"""How close the estimated widths come to known ones, and how often the 90% intervals hold them.

    python benchmarks/accuracy.py [--images FOLDER]

Every image is blurred with a random PSF, cropped so that its borders are real, and given noise.
"""

import numpy as np
from scipy import ndimage

from common import parser, pictures, scenes, table
from napari_surepsf import estimate_psf
from napari_surepsf.models._kernels import axis_widths

OPTICS = {"spacing": (0.2, 0.09, 0.09), "wavelength": 0.52, "immersion_index": 1.515}
VOLUME = (80, 190, 190)


def gaussian(rng):
    return scenes.gaussian_kernel(*rng.uniform(1.3, 3.5, 2), rng.uniform(-45, 45))


def airy(rng):
    return scenes.airy_kernel(rng.uniform(3, 7))


def confocal(rng):
    return scenes.gaussian_kernel(*rng.uniform(1.2, 2.5, 2), 0, rng.uniform(1.2, 2.5))


def widefield(rng):
    return scenes.widefield_kernel(rng.uniform(0.9, 1.35), (41, 85, 85), **OPTICS)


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
    yield row("3D Gaussian, flickering planes", cells, confocal, flickering, spacing=OPTICS["spacing"])
    yield row("3D widefield, `widefield` model", cells, widefield, flickering, model="widefield", **OPTICS)
    yield row("3D widefield, `gaussian` model", cells, widefield, flickering, spacing=OPTICS["spacing"])


def main(folder=None):
    header = (
        "case",
        "images",
        "median error",
        "90th percentile",
        "intervals holding the truth",
        "median half-width",
        "warned",
    )
    table(header, rows(pictures(folder)))


if __name__ == "__main__":
    main(parser(__doc__).parse_args().images)
