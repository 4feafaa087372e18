"""The plain iteration, which a GPU runs, against the fused loops and on other array libraries."""

from dataclasses import replace

import array_api_strict as strict
import numpy as np
import pytest

import scenes
from napari_surepsf.optics import KernelsByDepth
from napari_surepsf.restore._blur import Backend, PlainBlur, SceneGrid
from napari_surepsf.restore._device import difference_from_fused
from napari_surepsf.restore._fused import FusedSolver
from napari_surepsf.restore._iteration import Objective, PlainSolver
from napari_surepsf.restore._observation import observe
from napari_surepsf.restore._pixels import first_pixels
from napari_surepsf.restore._richardson_lucy import binned, start_from
from napari_surepsf.restore._statistics import measure_statistics

NUMPY = Backend(np, "cpu", "cpu")
STRICT = Backend(strict, strict.Device("device1"), strict.Device("CPU_DEVICE"))


def cone(lean=0.0):
    """As much light in every plane, as in a widefield microscope."""
    z, y, x = np.ogrid[-4:5, -12:13, -12:13]
    planes = np.exp(-((y - lean * z) ** 2 + x**2) / (3 + 4 * z**2))
    return planes / planes.sum(axis=(1, 2), keepdims=True) / len(planes)


def observed(shape, kernel):
    scene = scenes.points(shape, 25) + 0.01 * (np.indices(shape)[-1] > shape[-1] // 3)
    image = scenes.photon_noise(scenes.blur_periodic(scene, kernel), 800)
    screened, steps = first_pixels(image, kernel), (2.0, 1.0, 1.0)[-len(shape) :]
    return observe(screened, kernel, measure_statistics(screened, kernel, steps), 1, (0,) * len(shape))


def with_flaws(observation):
    known = np.random.default_rng(0).random(observation.data.shape) > 0.1
    ceiling = np.quantile(observation.data, 0.98)
    data = observation.data.clip(max=ceiling).astype(np.float32)
    return replace(observation, data=data, known=known, clipped=known & (observation.data >= ceiling))


STACK, PLANE = (10, 40, 46), (50, 44)
CASES = {
    "plane": lambda: observed(PLANE, scenes.gaussian_kernel(1.5, 2.0, 0.5)),
    "upsampled plane": lambda: replace(observed(PLANE, scenes.gaussian_kernel(1.2, 1.0)), upsample=2),
    "sectioned stack": lambda: observed(STACK, scenes.gaussian_kernel(1.0, 1.2, 0, 1.0)),
    "widefield stack": lambda: observed(STACK, cone(lean=0.7)),
    "gaps and saturation": lambda: with_flaws(observed(STACK, cone())),
    "blur by depth": lambda: observed(STACK, cone()).with_blur(KernelsByDepth((1, 8), (cone(-1), cone(1)))),
}


def solved(observation, backend=None, start=None, steps=12):
    objective = Objective.of(observation, 1.0)
    solver = (
        PlainSolver(observation, objective, start, backend)
        if backend
        else FusedSolver(observation, objective, start)
    )
    for done in range(steps):
        solver.step(done)
    return solver


def difference(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted - wanted.mean())


@pytest.mark.parametrize("case", CASES)
def test_the_fused_loops_do_what_the_plain_iteration_states(case):
    observation = CASES[case]()
    plain, fused = solved(observation, NUMPY).finish(), solved(observation).finish()
    assert plain.scene.dtype == np.float32
    assert difference(fused.scene, plain.scene) < 0.03
    assert difference(fused.predicted(), plain.predicted()) < 0.01
    assert difference(solved(observation, steps=9).finish().scene, plain.scene) > 0.04


@pytest.mark.parametrize("case", CASES)
def test_the_plain_iteration_keeps_to_the_standard_and_to_its_device(case):
    observation = CASES[case]()
    solver = solved(observation, STRICT, steps=2)
    assert (solver._light.device, solver._light.dtype) == (STRICT.device, strict.float32)
    assert difference(solver.finish().scene, solved(observation, NUMPY, steps=2).finish().scene) < 1e-4


def test_nothing_travels_to_or_from_the_device_between_iterations():
    class Counting(Backend):
        def upload(self, values):
            transfers.append(values.size)
            return super().upload(values)

        def download(self, values):
            transfers.append(values.size)
            return super().download(values)

    transfers = []
    solver = solved(CASES["upsampled plane"](), Counting(np, "cpu", "cpu"), steps=0)
    assert transfers
    transfers.clear()
    solver.step(0)
    assert not transfers


@pytest.mark.parametrize("upsample", [1, 2])
def test_the_whole_arrays_adjoint_is_the_transpose(upsample):
    rng, grid = np.random.default_rng(0), SceneGrid.around((5, 9, 12), cone(), upsample)
    frame = PlainBlur(grid, cone(), KernelsByDepth((0, 4), (cone(-1), cone(0.5))), NUMPY)
    scene, image = (rng.normal(size=shape).astype(np.float32) for shape in (grid.shape, grid.frame))
    there, back = np.vdot(frame.forward(scene), image), np.vdot(scene, frame.adjoint(image))
    assert back == pytest.approx(there * upsample**2, rel=1e-3)


def test_the_test_block_exposes_a_library_that_computes_wrongly():
    class Faulty:
        def __getattr__(self, name):
            return (lambda values: values) if name == "conj" else getattr(np, name)

    assert difference_from_fused(NUMPY) < 0.015
    assert difference_from_fused(Backend(Faulty(), "cpu", "cpu")) > 0.05


def test_a_binned_scene_starts_the_iteration_where_its_light_lies_in_any_chunk():
    whole = observed((6, 140, 150), cone())
    y, x = np.indices((140, 150))
    whole = replace(whole, data=np.broadcast_to(y + 2 * x, whole.data.shape).astype(np.float32))
    for box in (np.s_[0:6, 0:140, 0:150], np.s_[0:6, 7:140, 18:150]):
        piece = whole.piece(box)
        coarse = binned(piece)
        light = np.zeros(coarse.grid.shape, np.float32)
        coarse.grid.within(light)[:] = coarse.data
        start = start_from(light, coarse.grid, piece)
        found = piece.grid.within(np.stack([start(z) for z in piece.grid.planes]))
        np.testing.assert_allclose(found[:, 8:-8, 8:-8], piece.data[:, 8:-8, 8:-8], atol=1e-3)
    plain, fused = (solved(piece, backend, start, steps=0).light() for backend in (NUMPY, None))
    np.testing.assert_array_equal(plain, fused)
