"""The plain iteration through PyTorch on the CPU, and a device that is made to fail."""

import sys

import numpy as np
import pytest

import scenes
from napari_surepsf import deconvolve, deconvolve_stack
from napari_surepsf.restore import _device, _iteration

KERNEL = scenes.gaussian_kernel(1.2, 1.2, 0, 1.0)
IMAGE = scenes.photon_noise(scenes.blur_periodic(scenes.points((8, 24, 260), 60) + 0.002, KERNEL), 800)


@pytest.fixture
def blocks(monkeypatch):
    """The shapes of what the plain iteration has restored with PyTorch, after its test block."""
    pytest.importorskip("torch").set_num_threads(1)  # more would spin against the other tests
    _device.open_device("torch-cpu")
    shapes, finish = [], _iteration.PlainSolver.finish
    monkeypatch.setattr(
        _iteration.PlainSolver, "finish", lambda self: shapes.append(self.grid.frame) or finish(self)
    )
    return shapes


def difference(found):
    wanted = deconvolve(IMAGE, KERNEL)
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted - wanted.mean())


def test_pytorch_gives_the_cpus_picture(blocks):
    result = deconvolve(IMAGE, KERNEL, device="torch-cpu", details=True)
    assert blocks == [IMAGE.shape]
    assert not any("CPU" in note for note in result.notes)
    assert difference(result.image) < 0.02


def test_chunks_fit_the_devices_memory(blocks, monkeypatch):
    most = 3 * IMAGE.size // 4
    monkeypatch.setattr(_device, "_free_memory", lambda device: most * _device._BYTES_PER_PIXEL)
    restored, _ = deconvolve_stack(IMAGE, axes="ZYX", psf=KERNEL, device="torch-cpu")
    assert len(blocks) > 1
    assert max(map(np.prod, blocks)) <= most
    assert difference(restored) < 0.03


def test_a_device_that_runs_out_of_memory_leaves_the_block_to_the_cpu(blocks, monkeypatch):
    def step(self, done):
        raise RuntimeError("CUDA out of memory.\nTried to allocate 2 GiB")

    monkeypatch.setattr(_iteration.PlainSolver, "step", step)
    result = deconvolve(IMAGE, KERNEL, device="torch-cpu", details=True)
    assert "CPU was used in place of the device torch-cpu" in result.notes[-1]
    assert result.notes[-1].endswith("(CUDA out of memory).")
    assert difference(result.image) == 0


def test_a_device_that_computes_wrongly_is_not_used(blocks, monkeypatch):
    monkeypatch.setattr(_iteration.PlainSolver, "step", lambda self, done: None)
    assert "off" in _device.open_device.__wrapped__("torch-cpu").reason


def test_without_pytorch_the_note_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    assert "'gpu' extra" in _device.open_device.__wrapped__("cuda").reason
