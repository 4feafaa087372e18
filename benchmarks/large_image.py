"""Time and peak memory of `surepsf run --method wiener` on a tiled 16-bit TIFF, and on a tenth of it.

    python benchmarks/large_image.py [SIDE]

At the default side of 16384 it needs 3 GB in the temporary folder. Linux and macOS only.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import ndimage

from napari_surepsf import load_fit

SIGMA = 2.0
TILE = 512


def write_image(path, side):
    """Blurred points that repeat from tile to tile, with photon noise that does not."""
    rng = np.random.default_rng(0)
    scene = rng.uniform(5000, 20000, (TILE, TILE)) * (rng.random((TILE, TILE)) < 0.01)
    clean = ndimage.gaussian_filter(scene, SIGMA, mode="wrap") + 20
    count = len(range(0, side, TILE)) ** 2
    tiles = ((100 + rng.poisson(clean)).astype(np.uint16) for _ in range(count))
    tifffile.imwrite(path, tiles, shape=(side, side), dtype=np.uint16, tile=(TILE, TILE))


class Cost(NamedTuple):
    seconds: float  # from start to exit
    processor: float  # seconds, summed over threads
    alone: float  # those of them while no other thread had work; Linux only
    peak: int  # bytes of resident memory


def busy_threads(pid):
    states = (
        path.read_text().rpartition(")")[2].split()[0] for path in Path(f"/proc/{pid}/task").glob("*/stat")
    )
    return sum(state == "R" for state in states)


def run(path, *flags):
    command = [Path(sys.executable).with_name("surepsf"), "run", path, "-o", path.parent]
    start = looked = time.perf_counter()
    alone = 0.0
    with subprocess.Popen([*command, *flags, "--quiet"]) as process:
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            time.sleep(0.05)
            before, looked = looked, time.perf_counter()
            with suppress(OSError):  # a thread or the process has just ended
                alone += (looked - before) * (busy_threads(process.pid) == 1)
    _, status, usage = ended
    if status:
        raise SystemExit(f"surepsf run failed on {path.name}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, alone, peak)


def main(side=16384):
    print("| image | seconds | seconds per 100 million pixels | peak memory, GB | FWHM error |")
    print("|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        write_image(Path(folder, "warm.tif"), TILE)
        run(Path(folder, "warm.tif"), "--method", "wiener")  # compiles, if this is the first run
        for each in (round(side / 10**0.5), side):
            write_image(path := Path(folder, f"{each}.tif"), each)
            seconds, _, _, peak = run(path, "--method", "wiener")
            width = np.mean(load_fit(Path(folder, f"{each}_fit.json")).fwhm)
            error = width / (SIGMA * np.sqrt(8 * np.log(2))) - 1
            rate = 1e8 * seconds / each**2
            print(f"| {each} × {each} | {seconds:.1f} | {rate:.1f} | {peak / 1e9:.2f} | {error:+.1%} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
