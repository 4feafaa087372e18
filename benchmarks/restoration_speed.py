"""Planes: Richardson–Lucy beside scikit-image's; each method; the whole job; the first run."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from skimage.restoration import richardson_lucy

from common import scenes, table
from napari_surepsf import deconvolve, estimate_psf
from restoration_cases import METHOD_SUMMARIES, cpu_timed, plane

FIRST_RUN = """
from restoration_cases import plane, cpu_timed
from napari_surepsf import deconvolve, estimate_psf
image = plane(512).image
print(cpu_timed(lambda: deconvolve(image, estimate_psf(image)), runs=1)[0])
"""


def ours(case, iterations):
    return deconvolve(case.image, case.psf, method="richardson-lucy", iterations=iterations)


def scikit_image(image, psf, iterations):
    return richardson_lucy(image, psf, iterations, clip=False)


def per_iteration():
    rows = []
    for name, case in {"Gaussian": plane(1024), "Airy": plane(1024, scenes.airy_kernel(4))}.items():
        mine = cpu_timed(partial(ours, case, 30))[0]
        theirs = cpu_timed(partial(scikit_image, case.image, case.psf, 30), runs=2)[0]
        rows.append([name, f"{mine:.2f}", f"{theirs:.2f}", f"{theirs / mine:.1f}"])
    print("30 Richardson–Lucy iterations at 1024 × 1024, our preparation included.")
    table(["PSF", "ours, CPU s", "scikit-image, CPU s", "times faster"], rows)


def whole_job():
    case = plane(512)
    unit = cpu_timed(partial(scikit_image, case.image, case.psf, 30))[0]
    times = {m: cpu_timed(partial(deconvolve, case.image, case.psf, method=m))[0] for m in METHOD_SUMMARIES}
    times["estimate and auto"] = cpu_timed(lambda: deconvolve(case.image, estimate_psf(case.image)))[0]
    with tempfile.TemporaryDirectory() as cache:
        for name in ("the same, first run after installing", "the same, first run of a later session"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-c", FIRST_RUN]
            times[name] = float(subprocess.check_output(command, cwd=Path(__file__).parent, env=environment))
    table(
        ["512 × 512", "CPU s", "in 30 scikit-image iterations"],
        [[name, f"{seconds:.3f}", f"{seconds / unit:.2f}"] for name, seconds in times.items()],
    )


def main():
    per_iteration()
    whole_job()


if __name__ == "__main__":
    main()
