import threading
from functools import partial

import numpy as np
import pytest
from dask.cache import Cache

from napari_surepsf import deconvolve_stack
from napari_surepsf._steps import Progress, drain
from napari_surepsf.estimation import SearchStep
from napari_surepsf.pipeline import _tasks
from napari_surepsf.pipeline._tasks import Task, responsive, run_tasks


def test_a_dask_cache_changes_no_result(acquire, fit):
    """napari switches one on, for all threads, whenever it slices a Dask layer."""
    movies = [np.stack([acquire(1.5, seed=seed + frame) for frame in range(3)]) for seed in (0, 3)]
    restore = partial(deconvolve_stack, axes="TYX", psf=fit, method="wiener")
    expected = [restore(movie)[0] for movie in movies]
    with Cache(1e8):
        np.testing.assert_array_equal([restore(movie)[0] for movie in movies], expected)


def doubled(number):
    yield Progress("Doubling", 0.5)
    return 2 * number


def test_a_block_that_was_skipped_fails_the_job(monkeypatch):
    work = _tasks._Run._work
    monkeypatch.setattr(_tasks._Run, "_work", lambda run, index: index == 1 or work(run, index))
    with pytest.raises(RuntimeError, match="Only 2 of 3 blocks"):
        drain(run_tasks([Task(int, doubled, id)] * 3, "Doubling", at_once=2))


def test_a_long_step_is_bridged_without_repeating_the_search_and_can_be_stopped():
    step = SearchStep("Searching", stage="guess", model="gaussian", params={}, fwhm=(1, 1))
    go_on, closed = threading.Event(), threading.Event()

    def slow():
        try:
            yield step
            go_on.wait()
            while True:
                yield step
        finally:
            closed.set()

    steps = responsive(slow(), "Starting")
    assert next(record for record in steps if record.activity == "Searching") is step
    assert next(steps) == Progress("Searching")
    steps.close()
    go_on.set()
    assert closed.wait(60)


_LOST = threading.Event()


def doubled_after_a_loss(number):
    _LOST.wait(60)
    return (yield from doubled(number))


def test_a_cluster_survives_the_loss_of_a_worker(cluster):
    results = {}
    tasks = [Task(partial(int, n), doubled_after_a_loss, partial(results.__setitem__, n)) for n in range(6)]
    with _tasks.connect(cluster.scheduler_address) as client:
        steps = run_tasks(tasks, "Doubling", at_once=1, client=client)
        while not (busy := [worker for worker in cluster.workers.values() if worker.state.executing]):
            next(steps)
        cluster.sync(busy[0].close, executor_wait=False)
        _LOST.set()
        drain(steps)
    assert results == {number: 2 * number for number in range(6)}
