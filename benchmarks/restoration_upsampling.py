"""What `upsample=2` gains over restoring on the sensor's pixels and interpolating, in dB."""

import numpy as np
from scipy import ndimage

from common import scenes, table
from napari_surepsf import deconvolve
from restoration_cases import gaussian, named_pictures

SIGMAS = (0.7, 1.2, 2.0, 3.5)  # of the optics, in half pixels


def gain(scene, sigma):
    clean = ndimage.gaussian_filter(scene, sigma).reshape(len(scene) // 2, 2, -1, 2).mean(axis=(1, 3))
    image, psf = scenes.photon_noise(clean, 3000), gaussian(*[np.sqrt(sigma**2 / 4 + 1 / 16)] * 2)
    sharp = 100 + scene * 6000 / clean.max()
    coarse = ndimage.zoom(deconvolve(image, psf), 2, grid_mode=True, mode="reflect")
    return 20 * np.log10(np.std(coarse - sharp) / np.std(deconvolve(image, psf, upsample=2) - sharp))


def main():
    kinds = {
        "points": [scenes.points((256, 256), 200)],
        "filaments": [scenes.filaments((256, 256), 20)],
        "photographs": list(named_pictures().values())[:4],
    }
    table(
        ["PSF's width, px", *(f"{2.355 * np.sqrt(sigma**2 / 4 + 1 / 16):.1f}" for sigma in SIGMAS)],
        (
            [name, *(f"{np.mean([gain(scene, sigma) for scene in kind]):.1f}" for sigma in SIGMAS)]
            for name, kind in kinds.items()
        ),
    )


if __name__ == "__main__":
    main()
