"""The whole blind job on a widefield stack, from the command's start to its exit. Linux and macOS only.

python benchmarks/stack.py            # 48 × 512 × 512
python benchmarks/stack.py --large    # also 60 × 2048 × 2048 within --memory 4: minutes, and 3 GB of disk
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
from napari_surepsf import estimate_psf
from napari_surepsf.pipeline._deconvolve import plan_for
from napari_surepsf.restore._apply import apply_plan
from napari_surepsf.restore._settings import RestoreSettings

import microscopes  # isort: skip

PERIOD = 512
OPTICS = microscopes.OIL | microscopes.WIDEFIELD | {"spacing": (0.2, 0.065, 0.065)}
FLAGS = "--model auto --modality widefield --spacing 0.2,0.065,0.065 --na 1.4 --wavelength 0.53"
FLAGS += " --immersion-index 1.515"


def write_stack(path, depth, side):
    """Sectors that repeat every `PERIOD` pixels, with photon noise that does not."""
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


def joins(path):
    """How far two chunks of a strip of this stack disagree where they meet."""
    image, middle = tifffile.imread(path)[:, :128], PERIOD // 2
    plan = plan_for(image, "ZYX", estimate_psf(image, model="auto", **OPTICS), RestoreSettings())
    left = (apply_plan(image[..., : middle + plan.halo[2]], plan)).restored[..., middle]
    right = (apply_plan(image[..., middle - plan.halo[2] :], plan)).restored[..., plan.halo[2] :]
    levels = np.abs(left.mean(axis=1) / right[..., 0].mean(axis=1) - 1).max()
    share = np.abs(left - right[..., 0]).mean() / np.abs(right[..., 1] - right[..., 0]).mean()
    print(f"Chunks differ by {share:.1%} of the step between pixels, and a plane's level by {levels:.1%}.")


def measure(folder, depth, side):
    path = Path(folder, f"{side}.tif")
    with ProcessPoolExecutor(1) as pool:  # the command's peak memory would include this process's
        pool.submit(write_stack, path, depth, side).result()
    seconds, processor, alone, peak = run(path, *FLAGS.split(), "--memory", "4")
    voxels, block = depth * side**2, np.ones((48, PERIOD, PERIOD), np.float32)
    transform = timed(lambda: fft.rfftn(block), runs=7)[0] * voxels / block.size
    return [
        f"{depth} × {side} × {side}",
        f"{seconds:.1f}",
        f"{processor:.1f}",
        f"{processor / voxels * 1e6:.2f}",
        f"{alone / processor:.0%}",
        f"{seconds / transform:.0f}",
        f"{peak / 1e9:.2f}",
        f"{peak / 4 / voxels:.1f}",
    ]


def main(large=False):
    with tempfile.TemporaryDirectory() as folder:
        measure(folder, 12, 96)  # compiles, if this is the first run
        table(
            [
                "stack",
                "s",
                "CPU s",
                "CPU µs per voxel",
                "on one thread",
                "in single-thread FFTs",
                "peak, GB",
                "in float32 stacks",
            ],
            (measure(folder, *size) for size in [(48, 512), (60, 2048)][: 1 + large]),
        )
        joins(Path(folder, "512.tif"))


if __name__ == "__main__":
    main("--large" in sys.argv)
