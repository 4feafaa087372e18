"""How close the wavefront comes to a known one, how often one is invented, and what it costs.

    python benchmarks/wavefront.py [--repeats N]

The lenses are simulated apart from the package's models. Each aberrated one has six terms of random size.
"""

import argparse
import time

import numpy as np
from scipy import ndimage

from common import microscopes, table
from napari_surepsf import estimate_psf

CAMERA = microscopes.OIL | microscopes.WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}
SCANNER = microscopes.OIL | microscopes.CONFOCAL | {"spacing": (0.2, 0.07, 0.07)}
TWO_PHOTON = microscopes.WATER | microscopes.TWO_PHOTON | {"spacing": (0.6, 0.2, 0.2)}


def smooth_bodies(shape, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), (7, 16, 16), mode="wrap")
    return 0.03 + (field > 0.6 * field.std())


# The microscope, the specimen, the brightest voxel's photons, and the aberration in waves RMS.
CASES = {
    "widefield, fibres": (CAMERA, microscopes.fibres, 2000, 0.12),
    "widefield, cells": (CAMERA, microscopes.cells, 2000, 0.12),
    "the same, 200 photons": (CAMERA, microscopes.cells, 200, 0.12),
    "widefield, beads": (CAMERA, microscopes.beads, 2000, 0.12),
    "confocal, fibres": (SCANNER, microscopes.fibres, 150, 0.12),
    "two-photon, fibres": (TWO_PHOTON, microscopes.fibres, 150, 0.2),
    "perfect widefield, cells": (CAMERA, microscopes.cells, 2000, 0),
    "perfect widefield, smooth bodies": (CAMERA, smooth_bodies, 2000, 0),
    "perfect confocal, smooth bodies": (SCANNER, smooth_bodies, 150, 0),
}


def trial(stated, make, peak, size, seed):
    amounts = np.random.default_rng(seed).normal(size=len(microscopes.ZERNIKE))
    truth = dict(zip(microscopes.ZERNIKE, size * amounts / np.linalg.norm(amounts), strict=True))
    image = microscopes.stack(stated, make, peak=peak, seed=seed, filling=1, wavefront=truth).image
    start = time.process_time()
    estimate_psf(image, model="auto", wavefront=False, **stated)
    middle = time.process_time()
    fit = estimate_psf(image, model="auto", **stated)
    seconds = time.process_time() - 2 * middle + start
    errors = [fit.wavefront.get(name, 0) - truth.get(name, 0) for name in {*truth, *fit.wavefront}]
    held = [low <= truth.get(name, 0) <= high for name, (low, high) in fit.wavefront_interval.items()]
    return np.linalg.norm(errors), held, seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=4)
    repeats, rows = parser.parse_args().repeats, []
    trial(*CASES["confocal, fibres"], repeats)  # compiles the restoration
    for name, case in CASES.items():
        errors, held, seconds = zip(*(trial(*case, seed) for seed in range(repeats)), strict=True)
        rows.append(
            [
                name,
                f"{case[-1]:g}",
                f"{sum(map(bool, held))} of {repeats}",
                f"{np.median(errors):.3f}",
                f"{max(errors):.3f}",
                f"{sum(map(sum, held))} of {sum(map(len, held))}",
                f"{np.median(seconds):.1f}",
            ]
        )
    table(
        ["case", "waves RMS", "found in", "median error", "worst", "intervals that held", "added CPU s"], rows
    )


if __name__ == "__main__":
    main()
