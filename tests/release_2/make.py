"""Wrote the files beside it, when run with the second release (commit 9ab42b1). They must never be changed.

git worktree add ../second 9ab42b1
cd tests/release_2 && PYTHONPATH=../../../second/src:.. python make.py
"""

import contextlib
import json
from pathlib import Path

import numpy as np
import tifffile

import napari_surepsf as surepsf
import scenes
from napari_surepsf.cli import main
from release_1.make import OPTICS, acquire, interface, plane

MICROSCOPES = {
    "63× oil": {"modality": "confocal", "na": 1.4, "wavelength": (0.52, None), "pinhole": 1.0, "z_step": 0.2},
    "dry": {"na": 0.75, "immersion_index": 1.0, "pixel_size": 0.325},
}
APPLIED = ("--fit", "out/b_fit.json", "--method", "wiener", "--dtype", "uint16", "--format", "ome-zarr")


def estimates():
    """The image and the options of each kind of fit that this release added."""
    stack = acquire(scenes.widefield_kernel(1.2, (7, 17, 17), (0.3, 0.13, 0.13), 0.52, 1.518), (6, 48, 48))
    flat = OPTICS | {"spacing": (0.08, 0.08)}
    kinds = ("confocal", "spinning-disk", "two-photon", "light-sheet")
    return {
        **{model: (plane(), {"model": model, **flat}) for model in ("auto", "defocus", *kinds)},
        "sided": (stack, {"model": "confocal", "fixed": {"spherical": 0.1, "side": -1}, **OPTICS}),
        "unlabelled": (stack, {"model": "two-photon"}),
    }


def write():
    from napari_surepsf.estimation import with_params
    from napari_surepsf.gui.panels._saved_microscopes import store_microscope

    Path("interface.json").write_text(json.dumps(interface()) + "\n")
    Path("fits").mkdir()
    for name, (image, options) in estimates().items():
        surepsf.save_fit(surepsf.estimate_psf(image, **options), f"fits/{name}.json")
    surepsf.save_fit(with_params(surepsf.estimate_psf(plane()), {"sigma_x": 2}), "fits/by_hand.json")
    surepsf.save_fit(surepsf.estimate_psf_map(plane((64, 100)), tile=64, model="confocal"), "fits/map.json")
    movie = np.stack([[plane(), np.zeros((64, 64))], [plane(), plane()]])
    surepsf.save_fit(surepsf.deconvolve_stack(movie, method="wiener", time="per-frame")[1], "fits/set.json")
    fits = {name: surepsf.load_fit(f"fits/{name}.json") for name in (*estimates(), "by_hand")}
    np.savez_compressed("kernels.npz", **{name: fit.psf for name, fit in fits.items()})
    for name, values in MICROSCOPES.items():
        store_microscope(Path("microscopes.json"), name, values)
    Path("batch").mkdir()
    with contextlib.chdir("batch"):
        for name in "ab":
            tifffile.imwrite(
                f"{name}.tif", plane(), imagej=True, resolution=(10, 10), metadata={"unit": "um"}
            )
        main(["run", "a.tif", "b.tif", "-o", "out", "--method", "wiener"])
        main(["run", "a.tif", "-o", "applied", *APPLIED])
        for path in (*Path().glob("*/*.json"), *Path().glob("*/summary.csv")):  # as if moved since
            path.write_bytes(path.read_bytes().replace(bytes(Path.cwd()), b"/data/batch"))


if __name__ == "__main__":
    write()
