"""The command that repeats a run, with files for whatever it needs that is only in memory."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..._stack import Stack
from ...batch import shell_command
from ...io import read_scenes, write_mask, write_tiff
from ...pipeline import entries, treatments_of
from ...saved import save_fit, write_psf
from ..layers import Run

_IMAGE = "image"


def file_stem(run: Run) -> str:
    return "".join(letter if letter.isalnum() or letter in "-." else "_" for letter in run.order.stack.name)


def unsaved(run: Run) -> dict[str, tuple[str, Callable[[Path], None]]]:
    """By the name of the option: the ending of its file, and what writes it."""
    job, fits, file = run.order.job, run.outcome.fits, run.order.selection.in_file()
    needed: dict[str, tuple[str, Callable[[Path], None]]] = {}
    if file is None or not file.expressible:
        needed[_IMAGE] = ".ome.tif", partial(write_tiff, stack=run.order.selected)
    if (
        job.psf is not None
        and not treatments_of(fits)
        and any(isinstance(psf, np.ndarray) for _, _, psf in entries(fits))
    ):
        needed["psf"] = "_psf.ome.tif", partial(write_psf, psf=fits)
    elif job.psf is not None:
        needed["psf"] = "_fit.json", partial(save_fit, fits)
    else:
        if (mask := job.mask) is not None:
            needed["mask"] = "_region.tif", lambda path: write_mask(path, mask)
        if (kernels := job.estimate.kernels) is not None:
            needed["kernels"] = "_kernels.ome.tif", partial(write_tiff, stack=Stack(data=kernels, axes="ZYX"))
    return needed


def command(run: Run, folder: Path | None = None) -> str:
    """Writes what is unsaved into the folder, under names that are free. Without one, those stay open."""
    files = {}
    for name, (ending, write) in unsaved(run).items() if folder else ():
        assert folder is not None
        numbers = itertools.chain([""], (f"_{number}" for number in itertools.count(2)))
        paths = (folder.absolute() / f"{file_stem(run)}{number}{ending}" for number in numbers)
        files[name] = next(path for path in paths if not path.exists())
        write(files[name])
    job, file = run.order.job, run.order.selection.in_file()
    if source := files.pop(_IMAGE, None):
        return shell_command(
            read_scenes(source, lazy=True)[0], replace(job, select={}), source=source, files=files
        )
    if file is None or not file.expressible:
        return shell_command(run.order.stack, job)
    return shell_command(file.stack, file.job(job), source=file.path, files=files)
