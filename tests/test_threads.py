import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import scenes
from napari_surepsf._threads import Team
from napari_surepsf.estimation import EstimateSettings, SearchStep, estimation_steps


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.mark.parametrize("length", [1, 5, 1000])
def test_a_team_does_each_piece_once_even_of_work_within_work(length):
    team, done = Team(3), np.zeros((7, length), int)

    def count(row):
        team.share(length, lambda piece: np.add(done[row, piece], 1, out=done[row, piece]))

    count(0)
    team.each(iter(range(1, 7)), count, 6)
    assert (done == 1).all()


def test_a_team_works_at_once_and_passes_on_a_helpers_error():
    together, caller = threading.Barrier(2), threading.current_thread()

    def work(_):
        together.wait(30)
        if threading.current_thread() is not caller:
            raise MemoryError

    with pytest.raises(MemoryError):
        Team(2).each(range(2), work)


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
