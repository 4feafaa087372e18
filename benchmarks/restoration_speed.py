"""Richardson–Lucy beside scikit-image and RedLionfish on the CPU; each method; the whole job."""

import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from skimage.restoration import richardson_lucy

from common import peer, scenes, table, timed
from napari_surepsf import deconvolve, estimate_psf
from restoration_cases import METHODS, plane, volume

FIRST_RUN = """
from common import timed
from restoration_cases import plane
from napari_surepsf import deconvolve, estimate_psf
image = plane(512).image
print(timed(lambda: deconvolve(image, estimate_psf(image)), runs=1)[0])
"""


def ours(case, iterations):
    return deconvolve(case.image, case.psf, method="richardson-lucy", iterations=iterations)


def scikit_image(image, psf, iterations):
    return richardson_lucy(image, psf, iterations, clip=False)


def padded(solve, case, iterations):
    """A peer at its best: with mirrored borders as wide as the PSF."""
    return solve(
        np.pad(case.image, [(n, n) for n in case.psf.shape], "symmetric").clip(0), case.psf, iterations
    )


def aligned_gain(case, result):
    """Of a padded result at its best shift: RedLionfish moves some sizes by a pixel."""
    shifts = itertools.product((0, 1), repeat=result.ndim)
    boxes = (tuple(slice(n + s, s - n) for n, s in zip(case.psf.shape, each, strict=True)) for each in shifts)
    return max(case.gain(result[box]) for box in boxes)


def per_iteration():
    widefield = scenes.widefield_kernel(1.2, (31, 63, 63), (0.2, 0.09, 0.09), 0.52, 1.515)
    cases = {
        "Gaussian": plane(1024),
        "Airy": plane(1024, scenes.airy_kernel(4)),
        "3D Gaussian": volume(48, 160, 160),
        "widefield": volume(48, 160, 160, psf=widefield),
    }
    rows = []
    for name, case in cases.items():
        mine, longer = (timed(partial(ours, case, count))[0] for count in (30, 60))
        theirs = timed(partial(scikit_image, case.image, case.psf, 30), runs=2)[0]
        size = " × ".join(map(str, case.image.shape))
        rows.append(
            [
                name,
                size,
                *(f"{x:.2f}" for x in (mine, theirs)),
                f"{theirs / mine:.1f}",
                f"{theirs / (longer - mine):.1f}",
            ]
        )
    print("30 Richardson–Lucy iterations, our preparation included, and then per iteration without it.")
    table(["PSF", "image", "ours, s", "scikit-image, s", "times faster", "per iteration"], rows)


def to_equal_quality():
    peers = {"scikit-image": scikit_image}
    if module := peer("RedLionfishDeconv"):
        peers["RedLionfish"] = lambda image, psf, count: module.doRLDeconvolutionFromNpArrays(
            image, psf, niter=count, method="cpu"
        )
    rows = []
    for case in (plane(512), volume(32, 96, 96)):
        for name, solve in peers.items():
            if name == "RedLionfish" and case.image.ndim == 2:  # it takes only volumes
                continue
            runs = {
                count: timed(partial(padded, solve, case, count), runs=1) for count in (5, 10, 20, 40, 80)
            }
            gains = {count: aligned_gain(case, result) for count, (_, result) in runs.items()}
            best = max(gains, key=gains.get)
            target, seconds = gains[best], runs[best][0]
            row = [" × ".join(map(str, case.image.shape)), name, f"{target:.2f}", best, f"{seconds:.2f}"]
            enough = (
                n for n in (2, 3, 4, 6, 8, 11, 15, 20, 27, 36) if case.gain(ours(case, n)) >= target - 0.1
            )
            if count := next(enough, None):
                mine = timed(partial(ours, case, count))[0]
                rows.append([*row, count, f"{mine:.2f}", f"{seconds / mine:.1f}"])
            else:
                rows.append([*row, "not reached", "", ""])
    print("Time for our Richardson–Lucy to come within 0.1 dB of the peer's best in 80 iterations.\n")
    table(["image", "peer", "dB", "its iterations", "its time, s", "ours", "ours, s", "times faster"], rows)


def whole_job():
    case = plane(512)
    unit = timed(partial(scikit_image, case.image, case.psf, 30))[0]
    times = {m: timed(partial(deconvolve, case.image, case.psf, method=m))[0] for m in METHODS}
    times["estimate and auto"] = timed(lambda: deconvolve(case.image, estimate_psf(case.image)))[0]
    with tempfile.TemporaryDirectory() as cache:
        for name in ("the same, first run after installing", "the same, first run of a later session"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-c", FIRST_RUN]
            times[name] = float(subprocess.check_output(command, cwd=Path(__file__).parent, env=environment))
    table(
        ["512 × 512", "s", "in 30 scikit-image iterations"],
        [[name, f"{seconds:.3f}", f"{seconds / unit:.2f}"] for name, seconds in times.items()],
    )


def main():
    per_iteration()
    to_equal_quality()
    whole_job()


if __name__ == "__main__":
    main()
