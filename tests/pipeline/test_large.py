"""A small memory limit makes small images take the path of large ones."""

import gc
import socket
import threading
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, deconvolve, deconvolve_stack, estimate_psf, estimate_psf_map
from napari_surepsf._stack import Stack
from napari_surepsf.pipeline import _estimating, _tasks
from napari_surepsf.pipeline._job import estimate_stack, run_job
from napari_surepsf.pipeline._options import job_from
from napari_surepsf.restore._plan import bytes_per_pixel
from napari_surepsf.restore._settings import METHOD_SUMMARIES
from watched import cancelled_when


class Watched:
    """Stands for a file: it can be sliced, and remembers how much was asked for."""

    def __init__(self, data):
        self._data, self.shape, self.dtype, self.ndim, self.reads = (
            data,
            data.shape,
            data.dtype,
            data.ndim,
            [],
        )

    def __getitem__(self, index):
        self.reads.append((self._data[index].size, threading.current_thread()))
        return self._data[index]


def room_for(pixels, ndim=2, **options):
    return pixels * bytes_per_pixel(job_from(options).restore, ndim) / 1e9


def mismatch(chunked, whole, image):
    """The difference as a share of what the restoration changed, both as root mean squares."""
    assert chunked.shape == whole.shape
    before = image.repeat(whole.shape[-1] // image.shape[-1], -1).repeat(
        whole.shape[-1] // image.shape[-1], -2
    )
    return np.linalg.norm(np.asarray(chunked) - whole) / np.linalg.norm(whole - before)


@pytest.fixture(scope="module")
def image(acquire):
    return acquire(1.5, (500, 460))


@pytest.mark.parametrize("method", [method for method in METHOD_SUMMARIES if method != "auto"])
def test_chunks_match_the_whole(image, fit, method):
    image = image[:300, :280]
    watched, memory = Watched(image), room_for(230**2, method=method)
    chunked, _ = deconvolve_stack(watched, psf=fit, method=method, memory=memory)
    assert sum(size < image.size for size, _ in watched.reads) >= 4
    tolerance = 0.05 if method == "bm3d" else 0.02  # the least change can tip its choice of blocks
    assert mismatch(chunked, deconvolve(image, fit, method=method), image) < tolerance


def test_an_image_too_large_even_to_plan_on_is_restored_as_well(fit):
    scene = scenes.discs((700, 700)) * np.linspace(0.1, 1, 700)
    clean, sharp = scenes.blur(1000 * scene, scenes.gaussian_kernel(1.5, 1.5))
    image = np.random.default_rng(0).poisson(clean).astype(np.uint16)
    watched = Watched(np.stack([image, image[:, ::-1]]))
    chunked, _ = deconvolve_stack(watched, axes="TYX", psf=fit, method="wiener", memory=0.006)
    assert max(size for size, _ in watched.reads) < image.size / 3
    best = np.std(deconvolve(image, fit, method="wiener") - sharp)
    assert max(np.std(chunked[0] - sharp), np.std(chunked[1, :, ::-1] - sharp)) < 1.02 * best


def test_upsampled_chunks_with_a_map_match_the_whole(image):
    options, psf_map = {"method": "wiener", "upsample": 2}, estimate_psf_map(image)
    chunked, _ = deconvolve_stack(image, psf=psf_map, memory=room_for(300**2, **options), **options)
    assert mismatch(chunked, deconvolve(image, psf_map, **options), image) < 0.02


def test_chunks_of_a_volume_match_the_whole(acquire):
    volume, psf = acquire(1, (12, 64, 200), sigma_z=1), scenes.gaussian_kernel(1, 1, sigma_z=1)
    memory = room_for(0.7 * volume.size, 3, method="wiener")
    chunked, _ = deconvolve_stack(volume, axes="ZYX", psf=psf, method="wiener", memory=memory)
    assert 0 < mismatch(chunked, deconvolve(volume, psf, method="wiener"), volume) < 0.02


def test_the_estimate_pools_tiles_and_never_loads_everything(image):
    watched = Watched(image)
    lazy = da.from_array(watched, chunks=128, name=False)
    fits = estimate_stack(Stack(data=lazy, axes="YX"), job_from({"memory": 0.003}))
    np.testing.assert_allclose(fits.fits[0][0].fwhm, estimate_psf(image).fwhm, rtol=0.02)
    assert max(size for size, _ in watched.reads) <= 128**2


def test_only_the_selected_plane_is_read(acquire):
    watched = Watched(np.stack([acquire(2)] * 20))
    deconvolve_stack(watched, axes="ZYX", select={"Z": 3}, method="wiener")
    assert {size for size, _ in watched.reads if size} == {128**2}


def test_a_large_result_lies_on_disk_while_it_is_in_use(acquire, fit, tmp_path):
    stack = Stack(data=np.stack([acquire(1.5)] * 30), axes="TYX")
    job = replace(job_from({"psf": fit, "method": "wiener", "memory": 0.003}), residual=True)
    outcome = run_job(stack, job, scratch=tmp_path)
    last, residual = outcome.restored.data[-1], np.asarray(outcome.residual.data[-1])
    del outcome
    gc.collect()
    assert isinstance(last, da.Array)
    np.testing.assert_array_equal(last, deconvolve(stack.data[0], fit, method="wiener"))
    assert 0.3 < residual[8:-8, 8:-8].std() / fit.noise_sigma < 1.2
    del last
    gc.collect()
    assert not list(tmp_path.iterdir())


def test_cancelling_stops_the_work_and_leaves_nothing(acquire, fit, tmp_path):
    watched = Watched(np.broadcast_to(acquire(1.5), (3000, 128, 128)))
    job = job_from({"psf": fit, "method": "wiener", "memory": 0.01})
    with cancelled_when(lambda _: len(watched.reads) >= 20):
        run_job(Stack(data=watched, axes="TYX"), job, scratch=tmp_path)
    assert len(watched.reads) < 25
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [((900, 900), {"memory": 1e-5}, "smallest chunk"), ((2**16, 2**16, 2**16), {}, "on disk")],
)
def test_what_cannot_fit_is_refused_before_any_reading(shape, options, message):
    watched = Watched(np.broadcast_to(np.uint8(0), shape))
    with pytest.raises(InputError, match=message):
        deconvolve_stack(watched, **options)
    assert not watched.reads


def test_a_scheduler_that_does_not_answer_is_reported(image, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_tasks, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            deconvolve_stack(image, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")


def test_a_cluster_gives_the_same_result(image, cluster):
    options = {"method": "wiener", "memory": 0.004}
    remote, _ = deconvolve_stack(image, scheduler=cluster.scheduler_address, **options)
    assert sum(worker.state.executed_count for worker in cluster.workers.values()) >= 8
    np.testing.assert_array_equal(remote, deconvolve_stack(image, **options)[0])


def test_a_long_blank_movie_is_refused_after_a_sample(monkeypatch):
    monkeypatch.setattr(_estimating, "_MOST_PIECES", 4)
    watched = Watched(np.broadcast_to(np.uint8(0), (5000, 32, 32)))
    with pytest.raises(InputError):
        deconvolve_stack(watched, axes="TYX")
    assert len(watched.reads) < 100


@pytest.mark.parametrize("masked", [False, True])
def test_of_a_large_volume_the_tiles_with_the_specimen_are_measured(acquire, monkeypatch, masked):
    monkeypatch.setattr(_estimating, "_WHOLE_PIXELS", 16 * 64**2)
    monkeypatch.setitem(_estimating._MOST_PIXELS, 3, 16 * 64**2)
    volume = np.random.default_rng(0).normal(100, 3, (16, 256, 256))
    volume[:, 192:, :64] = acquire(1.5, (16, 64, 64), sigma_z=1)
    volume[:, :8, :8] *= 1 + 1000 * masked
    job = job_from({"mask": np.indices((256, 256)).max(axis=0) >= 8} if masked else {})
    ((fit,),) = (estimate_stack(Stack(data=volume, axes="ZYX"), job)).fits
    assert fit.fwhm[-1] == pytest.approx(1.5 * 2.355, rel=0.15)
