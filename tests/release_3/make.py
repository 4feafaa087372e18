"""Wrote the files beside it, when run with the third release (commit 59ee52d). They must never be changed.

git worktree add ../third 59ee52d
cd tests/release_3 && PYTHONPATH=../../../third/src:.. python make.py
"""

import contextlib
import hashlib
import json
from pathlib import Path

import numpy as np
import tifffile
from scipy import signal

import beads
import microscopes
import napari_surepsf as surepsf
import scenes
from napari_surepsf.cli import main
from release_1.make import acquire, interface, plane

# Scanners with coarse pixels have small kernels. A widefield fit takes 2 MB.
CONFOCAL = microscopes.OIL | microscopes.CONFOCAL | {"na": 1.3, "spacing": (0.4, 0.11, 0.11)}
TWO_PHOTON = microscopes.OIL | microscopes.TWO_PHOTON | {"na": 1.3, "spacing": (0.6, 0.17, 0.17)}
FAULTS = {"astigmatism": 0.09, "coma y": -0.07, "spherical": 0.05}
RUN = ("--method", "wiener", "--model", "gaussian", "--time", "per-frame", "--skip", "RFP")
CHECK = ("-o", "out", "--na", "1.1", "--immersion-index", "1.33", "--microscope", "Ti2 60×")
DAYS = ("2016-01-05", "2018-03-04")


def specimen():
    """The image, the scene behind it, and the options of the estimate. So are the next two."""

    def crowded(shape, seed):
        return scenes.points(shape, int(np.prod(shape)) // 1500, seed) + microscopes.fibres(shape, seed) / 5

    case = microscopes.stack(CONFOCAL, crowded, shape=(16, 64, 64), filling=1, wavefront=FAULTS)
    return case.image, case.sharp, CONFOCAL | {"specimen": "continuous"}


def depth():
    """Spots from the coverslip to 16 µm into water, through an oil lens."""
    scene, planes, clean = scenes.points((32, 48, 48), 200, 1), np.linspace(0, 31, 5), 0
    for at, weights in zip(planes, np.eye(5), strict=True):
        below = 0.6 * at * 1.33 / 1.515 + 1e-3
        fine = microscopes.fine_psf(TWO_PHOTON, 0.6 * np.arange(-10, 11), 20, 1, 1.33, below)
        share = np.interp(np.arange(32), planes, weights)[:, None, None]
        clean += signal.fftconvolve(scene * share, scenes.over_pixels(fine), "same")
    return scenes.photon_noise(clean.clip(0), 3000), scene, TWO_PHOTON | {"specimen_index": 1.33}


def bead():
    scene = np.zeros((17, 48, 48))
    scene[8, 24, 24] = 1
    light, _ = beads.diffracted(scene.shape, np.argwhere(scene), CONFOCAL, wavefront=FAULTS)
    return beads.recorded(light), scene, CONFOCAL | {"bead_diameter": 0.05}


def slide(width):
    """Two channels of nine beads, the second shifted by a pixel."""
    places = beads.grid(3, 72, 10)
    light = [beads.gaussians((21, 72, 72), places + np.array([0, 0, x]), (3.5, width, width)) for x in (0, 1)]
    sizes = {"PhysicalSizeX": 0.09, "PhysicalSizeY": 0.09, "PhysicalSizeZ": 0.25}
    metadata = {"axes": "CZYX", "Channel": {"Name": ["GFP", "RFP"], "EmissionWavelength": [520, 600]}}
    tifffile.imwrite("beads.ome.tif", beads.recorded(np.array(light)), metadata=metadata | sizes)


def checksum(kernel):
    return [list(kernel.shape), hashlib.sha256(kernel.astype("<f8").tobytes()).hexdigest()]


def write_wavefronts():
    """The images are stored too, since they are slow to simulate."""
    arrays, kernels = {}, {}
    for name, simulate in {"specimen": specimen, "depth": depth, "beads": bead}.items():
        image, scene, options = simulate()
        arrays |= {name: image.round().astype(np.uint16), f"{name}_scene": scene.astype(np.float16)}
        fit = surepsf.estimate_psf(arrays[name], model=options["modality"], **options)
        surepsf.save_fit(fit, f"fits/{name}.json")
        kernels[name] = checksum(fit.psf)
    Path("kernels.json").write_text(json.dumps(kernels, indent=1) + "\n")
    np.savez_compressed("images.npz", **arrays)


def write_batch():
    """GFP begins blank, RFP is skipped, and no Gaussian fits the last frame of Cy5."""
    disc = np.hypot(*np.ogrid[-5:6, -5:6]) < 4.5
    sharp, unfit = plane(), acquire(disc / disc.sum(), (64, 64))
    movie = np.array([[sharp, 0 * sharp, sharp, sharp], [sharp.T, sharp, sharp, unfit]])
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    metadata = {"axes": "TCYX", "Channel": {"Name": ["DAPI", "GFP", "RFP", "Cy5"]}, **sizes}
    tifffile.imwrite("movie.ome.tif", movie.round().astype(np.uint16), metadata=metadata, compression="zlib")
    main(["run", "movie.ome.tif", "-o", "out", *RUN])


def write_results():
    """As File > Save does."""
    from napari.layers import Image

    from napari_surepsf.gui._writer import write

    layers = []
    for name, sigma in {"DAPI": 1.2, "GFP": 1.8}.items():
        image = acquire(scenes.gaussian_kernel(sigma, sigma), (48, 48))
        fit = surepsf.estimate_psf(image, spacing=(0.1, 0.1))
        restored = surepsf.deconvolve(image, fit, method="wiener")
        layers.append(Image(restored, name=name, scale=(0.1, 0.1), units="um", metadata={"fit": fit}))
    for name in ("result.ome.tif", "result.ome.zarr"):
        write(f"results/{name}", [layer.as_layer_data_tuple() for layer in layers])
    np.save("results/pixels.npy", [layer.data for layer in layers])


def write_checks():
    for day, width in zip(DAYS, (3.2, 3.4), strict=True):
        slide(width)
        main(["check", "beads.ome.tif", *CHECK, "--date", day])
        Path("beads.ome.tif").unlink()
    for path in Path("out").glob("*.pdf"):  # large, and never read again
        path.write_bytes(b"")


def write():
    for folder in ("fits", "batch", "results", "check"):
        Path(folder).mkdir()
    write_wavefronts()
    write_results()
    for folder, fill in {"batch": write_batch, "check": write_checks}.items():
        with contextlib.chdir(folder):
            fill()
    fits = surepsf.load_fit("batch/out/movie_fit.json")
    surepsf.save_fit(fits, "fits/set.json")
    Path("warnings.json").write_text(json.dumps(fits.warnings, indent=1) + "\n")
    public = interface() | {"names": surepsf.__all__}
    public["attributes"]["Iteration"] = sorted(vars(fits.fits[0][0].history[0]))
    Path("interface.json").write_text(json.dumps(public) + "\n")
    for path in (*Path().glob("*/out/*.json"), *Path().glob("*/out/*.csv")):  # as if moved since
        path.write_bytes(path.read_bytes().replace(bytes(Path.cwd()), b"/data"))


if __name__ == "__main__":
    write()
