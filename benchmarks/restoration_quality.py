"""Each method's gain in dB, beside scikit-image's Richardson–Lucy at its best."""

import numpy as np
from skimage.restoration import richardson_lucy

from common import table
from napari_surepsf import deconvolve, estimate_psf
from restoration_cases import METHOD_SUMMARIES, acquire, gaussian, named_pictures

MARGIN = 24


def padded_richardson_lucy(case, iterations):
    padded = np.pad(case.image, MARGIN, "symmetric").clip(0)
    return richardson_lucy(padded, case.psf, iterations, clip=False)[MARGIN:-MARGIN, MARGIN:-MARGIN]


def main():
    gains = {}
    for name, scene in named_pictures().items():
        case = acquire(scene, gaussian(1.6, 2.2))
        results = [deconvolve(case.image, case.psf, method=method) for method in METHOD_SUMMARIES]
        gains[name] = [
            max(case.gain(padded_richardson_lucy(case, count)) for count in (4, 8, 20, 50, 120, 300)),
            *(case.gain(result) for result in results),
            case.gain(deconvolve(case.image, estimate_psf(case.image))),
        ]
    gains["mean without points"] = np.mean([row for name, row in gains.items() if name != "points"], axis=0)
    print("Gain in dB at SNR 40. scikit-image has padding and its best iteration count in hindsight.\n")
    table(
        ["image", "scikit-image", *METHOD_SUMMARIES, "auto, blind"],
        [[name, *(f"{gain:.2f}" for gain in row)] for name, row in gains.items()],
    )


if __name__ == "__main__":
    main()
