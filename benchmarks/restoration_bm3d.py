"""Our BM3D beside the `bm3d` package, which is not free for commercial use and so is no dependency."""

from functools import partial

import numpy as np

from common import peer, table
from napari_surepsf import deconvolve
from restoration_cases import acquire, cpu_timed, gaussian, named_pictures


def main():
    reference = peer("bm3d")
    if not hasattr(np, "trapz"):  # the package calls it by its old name
        np.trapz = np.trapezoid  # noqa: NPY201
    rows, figures = [], []
    for name, scene in named_pictures().items():
        # The package takes the borders for periodic, so here they are; we are not told.
        psf = gaussian(1.6, 2.2)
        case = acquire(np.pad(scene, [(side // 2,) * 2 for side in psf.shape], "wrap"), psf)
        seconds, ours = cpu_timed(partial(deconvolve, case.image, psf, method="bm3d"))
        row = [case.gain(ours), seconds, np.nan, np.nan]
        if reference:
            image = case.image[..., None].astype(float)  # without a channel axis it broadcasts to 256 of them
            work = partial(reference.bm3d_deblurring, image, case.noise, psf.astype(float))
            seconds, theirs = cpu_timed(work, runs=1)
            row[2:] = case.gain(np.squeeze(theirs)), seconds
        figures.append(row)
        rows.append(name)
    print("256 × 256, SNR 40, periodic blur. The package is given the noise level; we measure it.\n")
    table(
        ["image", "ours, dB", "ours, CPU s", "bm3d, dB", "bm3d, CPU s", "times faster"],
        [
            [name, *(f"{value:.2f}" for value in row), f"{row[3] / row[1]:.1f}"]
            for name, row in zip([*rows, "mean"], [*figures, np.mean(figures, axis=0)], strict=True)
        ],
    )


if __name__ == "__main__":
    main()
