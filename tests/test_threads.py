import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import scenes
from napari_surepsf._progress import report, watching
from napari_surepsf._threads import Team, in_parallel
from napari_surepsf.psf._estimate import estimate
from napari_surepsf.psf._records import SearchStep
from napari_surepsf.psf._settings import EstimateSettings
from watched import with_records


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
        seen = []

        def estimate_within(record):
            if isinstance(record, SearchStep) and not seen:
                estimate(image, EstimateSettings())
                seen.append(blas_threads())

        with watching(estimate_within):
            estimate(image, EstimateSettings())
        assert seen[0] <= {1}
        assert blas_threads() == before


def test_parallel_work_keeps_its_order_and_reports_the_share_that_is_done():
    def doubled(number):
        report(0.5)
        return 2 * number

    results, fractions = with_records(in_parallel, doubled, range(4), 3)
    assert (results, fractions) == ([0, 2, 4, 6], [eighths / 8 for eighths in range(1, 9)])


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failure_stops_the_other_threads_and_is_what_is_raised(failing):
    together, begun = threading.Barrier(2), []

    def work(number):
        begun.append(number)
        together.wait(30)
        while number != failing:
            report(0.0)
        raise MemoryError

    with pytest.raises(MemoryError):
        in_parallel(work, range(9), 2)
    assert sorted(begun) == [0, 1]
