"""Each method's peak memory as a multiple of a float32 input, and its time, at two sizes ten times apart."""

import tracemalloc
from functools import partial

from common import table
from napari_surepsf import deconvolve
from restoration_cases import METHOD_SUMMARIES, cpu_timed, plane, volume


def measure(case, method):
    options = {"iterations": 20} if method == "richardson-lucy" else {}
    work = partial(deconvolve, case.image, case.psf, method=method, **options)
    tracemalloc.start()
    seconds = cpu_timed(work, runs=1)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / case.image.nbytes


def main():
    print("Richardson–Lucy runs 20 iterations. Memory is what tracemalloc sees, the result included.\n")
    for small, large in ((plane(506), plane(1600)), (volume(32, 96, 96), volume(64, 215, 215))):
        rows = []
        for method in METHOD_SUMMARIES:
            if method != "bm3d" or small.image.ndim == 2:
                deconvolve(small.image[..., :32, :32], small.psf, method=method)  # loads the compiled loops
                (short, little), (long, much) = measure(small, method), measure(large, method)
                rows.append(
                    [
                        method,
                        f"{short:.2f}",
                        f"{long:.2f}",
                        f"{long / short:.1f}",
                        f"{little:.0f}",
                        f"{much:.0f}",
                    ]
                )
        sizes = [" × ".join(map(str, case.image.shape)) for case in (small, large)]
        table(["method", *(f"{s}, CPU s" for s in sizes), "ratio", *(f"{s}, memory" for s in sizes)], rows)


if __name__ == "__main__":
    main()
