"""Simulated stacks with their true PSF: quality and time, beside scikit-image and RedLionfish on the CPU."""

from functools import partial

import numpy as np
from scipy import ndimage
from skimage.restoration import richardson_lucy

from common import peer, table
from napari_surepsf import deconvolve
from napari_surepsf.optics._kernels import trim
from restoration_cases import cpu_timed

import microscopes  # isort: skip

DARK, MARGIN = 100, (12, 30, 30)
CASES = {
    "widefield": (microscopes.WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}, 3000),
    "confocal": (microscopes.CONFOCAL | {"spacing": (0.2, 0.07, 0.07)}, 150),
}


def likeness(image, sharp):
    """dB of the truth's variance that the image explains, both smoothed to what the voxels can hold."""
    image, sharp = (ndimage.gaussian_filter(each.astype(float), 0.8) for each in (image, sharp))
    return -10 * np.log10(1 - np.corrcoef(image.ravel(), sharp.ravel())[0, 1] ** 2)


def measured(case, work):
    """The gain in dB and the processor's seconds. A padded result counts at its best shift by one voxel."""
    seconds, result = cpu_timed(work, runs=1)
    crops = [result]
    if result.shape != case.sharp.shape:
        corners = [np.add(MARGIN, shift) for shift in np.ndindex(2, 2, 2)]
        crops = [result[tuple(map(slice, corner, corner + case.sharp.shape))] for corner in corners]
    return max(likeness(crop, case.sharp) for crop in crops) - likeness(case.image, case.sharp), seconds


def rows():
    peers = {"scikit-image": lambda image, psf, count: richardson_lucy(image, psf, count, clip=False)}
    if module := peer("RedLionfishDeconv"):
        peers["RedLionfish"] = lambda image, psf, count: module.doRLDeconvolutionFromNpArrays(
            image, psf, niter=count, method="cpu"
        )
    for name, (stated, peak) in CASES.items():
        case = microscopes.stack(microscopes.OIL | stated, microscopes.cells, peak=peak, shape=(24, 80, 80))
        ours = partial(deconvolve, case.image, case.psf, spacing=stated["spacing"])
        default = ours(details=True).iterations
        runs = {n: measured(case, partial(ours, iterations=n)) for n in (3, 5, 8, 13, 20, default)}
        yield [
            name,
            "ours, by default",
            f"{runs[default][0]:.1f}",
            default,
            f"{runs[default][1]:.1f}",
            "",
            "",
        ]
        padded = np.pad(case.image - np.float32(DARK), np.transpose([MARGIN] * 2), "symmetric").clip(0.1)
        psf = trim(case.psf, 0.002).astype(np.float32)
        for program, solve in peers.items():
            theirs = {n: measured(case, partial(solve, padded, psf, n)) for n in (15, 60)}
            best = max(theirs, key=theirs.get)
            gain, seconds = theirs[best]
            count = min((n for n, run in runs.items() if run[0] >= gain), default=None)
            equal = [count, f"{runs[count][1]:.1f}"] if count else ["never", ""]
            yield [name, program, f"{gain:.1f}", best, f"{seconds:.1f}", *equal]


def main():
    print(
        "24 × 80 × 80. The peers get the dark level, mirrored borders and the better of 15 and 60 iterations."
    )
    table(["stack", "program", "gain, dB", "iterations", "CPU s", "ours for as much", "CPU s"], rows())


if __name__ == "__main__":
    main()
