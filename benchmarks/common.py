"""What the benchmarks share: sharp pictures to blur, a clock and a table."""

import argparse
import importlib
import sys
import time
from pathlib import Path

import numpy as np
from skimage import color, data, io, transform

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
import microscopes  # the tests' simulated acquisitions
import scenes

__all__ = ["microscopes", "parser", "peer", "pictures", "prepared", "scenes", "table", "timed"]

BUNDLED = (
    "astronaut",
    "camera",
    "chelsea",
    "coffee",
    "coins",
    "grass",
    "gravel",
    "hubble_deep_field",
    "immunohistochemistry",
)


def parser(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", type=Path, help="a folder of sharp TIFF, PNG or JPEG pictures")
    return parser


def pictures(folder=None):
    """Those in the folder, or photographs and a micrograph that ship with scikit-image."""
    if folder is None:
        images = [getattr(data, name)() for name in BUNDLED]
    else:
        paths = sorted(
            path
            for path in Path(folder).glob("*")
            if path.suffix.lower() in (".tif", ".tiff", ".png", ".jpg", ".jpeg")
        )
        images = [io.imread(path) for path in paths]
        if not images:
            raise SystemExit(f"{folder} holds no TIFF, PNG or JPEG pictures.")
    return [prepared(image) for image in images]


def prepared(image):
    """Grey, from 0 to 1, at most 512 a side. Large ones are binned, which hides most of their own blur."""
    grey = color.rgb2gray(image[..., :3]) if image.ndim == 3 else image.astype(float)
    if min(grey.shape) >= 450:
        grey = transform.downscale_local_mean(grey[: len(grey) // 2 * 2, : grey.shape[1] // 2 * 2], 2)
    return grey[:512, :512] / np.max(grey[:512, :512])


def table(header, rows):
    """Print a Markdown table, row by row as they are measured."""
    print("\n| " + " | ".join(header) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()


def timed(work, runs=3):
    """The shortest wall time, and the result."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def peer(module):
    try:
        return importlib.import_module(module)
    except ImportError as error:
        print(f"Skipped {module}, which is not installed ({error}).\n")
        return None
