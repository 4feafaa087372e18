import threading
from functools import partial

import numpy as np
from dask.cache import Cache

from napari_surepsf import deconvolve_stack
from napari_surepsf._progress import watching
from napari_surepsf.pipeline._tasks import Task, connect, run_tasks


def test_a_dask_cache_changes_no_result(acquire, fit):
    """napari switches one on, for all threads, whenever it slices a Dask layer."""
    movies = [np.stack([acquire(1.5, seed=seed + frame) for frame in range(3)]) for seed in (0, 3)]
    restore = partial(deconvolve_stack, axes="TYX", psf=fit, method="wiener")
    expected = [restore(movie)[0] for movie in movies]
    with Cache(1e8):
        np.testing.assert_array_equal([restore(movie)[0] for movie in movies], expected)


_LOST = threading.Event()


def doubled_after_a_loss(number):
    _LOST.wait(60)
    return 2 * number


def test_a_cluster_survives_the_loss_of_a_worker(cluster):
    results = {}
    tasks = [Task(partial(int, n), doubled_after_a_loss, partial(results.__setitem__, n)) for n in range(6)]

    def lose_a_busy_worker(_):
        busy = [worker for worker in cluster.workers.values() if worker.state.executing]
        if busy and not _LOST.is_set():
            cluster.sync(busy[0].close, executor_wait=False)
            _LOST.set()

    with connect(cluster.scheduler_address) as client, watching(lose_a_busy_worker):
        run_tasks(tasks, "Doubling", at_once=1, client=client)
    assert results == {number: 2 * number for number in range(6)}
