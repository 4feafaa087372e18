"""The estimate's cost in FFTs, its solvers against brute force, and what the package adds to napari's start.

python benchmarks/estimation.py
"""

import itertools
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from common import scenes, table, timed
from napari_surepsf import estimate_psf
from napari_surepsf.psf._settings import EstimateSettings
from napari_surepsf.psf._sure import WienerFilter, fixed_point, newton

GRID = 15  # values per parameter, which resolves the widths to a third of a pixel


def frame(side):
    tile = scenes.blur_periodic(scenes.tissue((512, 512)), scenes.gaussian_kernel(2.2, 1.6, 25))
    return scenes.photon_noise(np.pad(tile, (0, side - 512), "wrap"), 1000).astype(np.float32)


def sizes():
    for side in (512, 2048, 6480):
        image = frame(side)
        ours, one_fft = (
            timed(partial(estimate_psf, image), 7)[0],
            timed(partial(fft.rfft2, image), 7)[0],
        )
        tracemalloc.start()
        estimate_psf(image)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield f"{side} × {side}", f"{1000 * ours:.0f}", f"{ours / one_fft:.1f}", f"{peak / image.nbytes:.1f}"


def solvers():
    objective = estimate_psf(frame(512), order=1)._problem.objective
    start = WienerFilter(np.array([2.0, 2, 0]), np.log(0.01), 1)
    widths, angles, weights = np.linspace(0.3, 5, GRID), np.linspace(-45, 45, GRID), np.linspace(-12, 0, GRID)

    def brute_force():
        trials = itertools.product(widths, widths, angles, weights)
        return min(
            (replace(start, values=np.array(trial[:3]), log_regularization=trial[3]) for trial in trials),
            key=objective.sure,
        )

    searches = {
        f"brute force, {GRID}⁴ points": (brute_force, 1),
        "fixed point": (lambda: (fixed_point(objective, start, EstimateSettings()))[0], 7),
        "Newton": (lambda: (newton(objective, start, 100))[0], 7),
    }
    for name, (search, runs) in searches.items():
        seconds, state = timed(search, runs)
        yield name, f"{1000 * seconds:.0f}", f"{objective.sure(state):.5f}"


def start_up():
    listing = (
        "import npe2; start = time.perf_counter(); npe2.PluginManifest.from_distribution('napari-surepsf')"
    )
    for name, code in (
        ("`import napari_surepsf`", "start = time.perf_counter(); import napari_surepsf"),
        ("reading the manifest", listing),
    ):
        command = [sys.executable, "-c", f"import time; {code}; print(time.perf_counter() - start)"]
        yield name, f"{1000 * min(float(subprocess.check_output(command)) for _ in range(3)):.0f}"


def main():
    table(("default estimate", "ms", "in single-thread FFTs", "peak memory, in inputs"), sizes())
    table(("search over σx, σy, angle and λ", "ms", "SURE reached"), solvers())
    table(("start-up", "ms"), start_up())


if __name__ == "__main__":
    main()
