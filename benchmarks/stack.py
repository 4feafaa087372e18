"""The whole blind job on a widefield stack, from the command's start to its exit. Linux and macOS only.

    python benchmarks/stack.py            # 48 × 512 × 512
    python benchmarks/stack.py --large    # also 60 × 2048 × 2048 within --memory 4: minutes, and 3 GB of disk

The seam figure is the largest mean step between two neighbouring rows or columns, over that at the same place
in the specimen's other repeats. It is 1 without seams, but for the noise.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tifffile
from scipy import fft

from common import scenes, table, timed
from large_image import run

import microscopes  # isort: skip

PERIOD = 512
OPTICS = microscopes.OIL | microscopes.WIDEFIELD | {"spacing": (0.2, 0.065, 0.065)}
FLAGS = "--model auto --modality widefield --spacing 0.2,0.065,0.065 --na 1.4 --wavelength 0.53"
FLAGS += " --immersion-index 1.515"


def write_stack(path, depth, side):
    """Cells that repeat every `PERIOD` pixels, with photon noise that does not."""
    psf = scenes.over_pixels(microscopes.fine_psf(OPTICS, 0.2 * np.arange(1 - depth, depth), 100))
    scene = microscopes.cells((2 * depth // 3, PERIOD, PERIOD)).astype(np.float32)
    shape = (3 * depth, PERIOD, PERIOD)
    clean = fft.irfftn(fft.rfftn(scene, shape) * fft.rfftn(psf.astype(np.float32), shape), shape)
    clean = clean[5 * depth // 6 :][:depth].clip(0)
    clean *= 3000 / clean.max()
    rng, repeats = np.random.default_rng(0), -(-side // PERIOD)
    planes = (100 + rng.poisson(np.tile(plane, (repeats, repeats))[:side, :side]) for plane in clean)
    pages = (plane.astype(np.uint16) for plane in planes)
    tifffile.imwrite(path, pages, shape=(depth, side, side), dtype=np.uint16, metadata={"axes": "ZYX"})


def seam(path):
    steps = 0
    with tifffile.TiffFile(path) as file:
        for page in file.pages[::4]:
            plane = page.asarray()
            steps += np.array([np.abs(each - np.roll(each, 1, 0)).mean(axis=1) for each in (plane, plane.T)])
    steps = steps.reshape(2, -1, PERIOD)
    ratios = (steps / np.median(steps, axis=1, keepdims=True)).reshape(2, -1)
    return ratios[:, 32:-32].max()


def measure(folder, depth, side):
    path = Path(folder, f"{side}.tif")
    with ProcessPoolExecutor(1) as pool:  # the command's peak memory would include this process's
        pool.submit(write_stack, path, depth, side).result()
    seconds, processor, peak = run(path, *FLAGS.split(), "--memory", "4")
    voxels, block = depth * side**2, np.ones((48, PERIOD, PERIOD), np.float32)
    transform = timed(lambda: fft.rfftn(block), runs=7)[0] * voxels / block.size
    return [
        f"{depth} × {side} × {side}",
        f"{seconds:.1f}",
        f"{processor:.1f}",
        f"{seconds / transform:.0f}",
        f"{peak / 1e9:.2f}",
        f"{peak / 4 / voxels:.1f}",
        f"{seam(Path(folder, f'{side}_deconvolved.ome.tif')):.3f}" if side > 2 * PERIOD else "",
    ]


def main(large=False):
    with tempfile.TemporaryDirectory() as folder:
        measure(folder, 12, 96)  # compiles, if this is the first run
        table(
            ["stack", "s", "CPU s", "in single-thread FFTs", "peak, GB", "in float32 stacks", "seams"],
            (measure(folder, *size) for size in [(48, 512), (60, 2048)][: 1 + large]),
        )


if __name__ == "__main__":
    main("--large" in sys.argv)
