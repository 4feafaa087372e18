from threadpoolctl import threadpool_info, threadpool_limits

import scenes
from napari_surepsf.estimation import EstimateSettings, SearchStep, estimation_steps


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_estimates_hold_blas_to_one_thread_and_give_it_back():
    image = scenes.photon_noise(
        scenes.blur(scenes.points((90, 90), 40), scenes.gaussian_kernel(2, 2))[0], 900
    )
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = (estimation_steps(image, EstimateSettings()) for _ in range(2))
        for steps in (first, second):
            next(step for step in steps if isinstance(step, SearchStep))
        first.close()
        assert blas_threads() <= {1}
        second.close()
        assert blas_threads() == before
