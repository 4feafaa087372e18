"""A widefield stack restored on the CPU and on a GPU: the times, and how far the results differ.

    pip install ".[dev,gpu]"
    python benchmarks/device.py [DEVICE]    # cuda, cuda:1 or mps; by default, every one that PyTorch sees

The strength is chosen once, on the CPU, and is not timed.
"""

import sys
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from common import table, timed
from napari_surepsf import estimate_psf
from napari_surepsf.pipeline._deconvolve import plan_for
from napari_surepsf.restore._apply import apply_plan
from napari_surepsf.restore._device import offered_devices
from napari_surepsf.restore._settings import RestoreSettings
from stack import OPTICS, write_stack


def restore(image, plan):
    return apply_plan(image, plan)


def rows(image, devices):
    plan = plan_for(image, "ZYX", estimate_psf(image, model="auto", **OPTICS), RestoreSettings())
    usual, wanted = timed(partial(restore, image, plan), runs=1)
    yield "cpu", f"{usual:.1f}", "1.0", "", ""
    for device in devices:
        # The first of the two runs imports PyTorch and tests the device.
        seconds, block = timed(partial(restore, image, replace(plan, device=device)), runs=2)
        difference = np.std(block.restored - wanted.restored) / wanted.restored.std()
        yield device, f"{seconds:.1f}", f"{usual / seconds:.1f}", f"{difference:.1%}", " ".join(block.notes)


def main(devices=(), depth=48, side=512):
    if not (devices := devices or offered_devices()):
        raise SystemExit("PyTorch sees no GPU. Install it for your card, or name the device torch-cpu.")
    with tempfile.TemporaryDirectory() as folder:
        write_stack(path := Path(folder, "stack.tif"), depth, side)
        table(["device", "s", "times as fast", "difference", "note"], rows(tifffile.imread(path), devices))


if __name__ == "__main__":
    main(sys.argv[1:])
