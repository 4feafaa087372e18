"""Where the iteration runs: in fused loops on the processor, or on one of PyTorch's devices."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np
import psutil

from .._errors import InputError
from ..exposure import PowerLaw
from ._blur import Backend
from ._fused import FusedSolver
from ._iteration import Objective, PlainSolver
from ._observation import Observation
from ._statistics import Statistics
from ._trust import FULL_TRUST

# "torch-cpu" takes the GPU's path through PyTorch without one, to test an installation.
_NAMES = re.compile(r"cpu|cuda(:\d+)?|mps|torch-cpu")
_BYTES_PER_PIXEL, _BYTES_PER_DEPTH = 220, 16  # the plain iteration's peak, and more for each kernel by depth
_TEST_SHAPE, _TEST_STEPS, _TOLERANCE = (6, 40, 44), 8, 0.03  # the two iterations differ by 0.01


@dataclass(frozen=True)
class Unusable:
    """Why a device cannot be used, as the end of a sentence."""

    reason: str


def require_device_name(name: object) -> None:
    if not (isinstance(name, str) and _NAMES.fullmatch(name)):
        raise InputError(f"The device is {name!r}. Give 'cpu', 'cuda', 'cuda:1' for a second card, or 'mps'.")


def offered_devices() -> tuple[str, ...]:
    """The GPUs that PyTorch sees. This imports it, which takes seconds, if it is installed."""
    if find_spec("torch") is None:
        return ()
    with suppress(ImportError, OSError, RuntimeError):  # a broken installation offers nothing
        import torch

        cards = torch.cuda.device_count()
        names = ("cuda",) if cards == 1 else tuple(f"cuda:{index}" for index in range(cards))
        return names + ("mps",) * bool(torch.backends.mps.is_available())
    return ()


@cache
def open_device(name: str) -> Backend | Unusable:
    """The device, once it has restored a small block as the processor does."""
    try:
        import torch
        from array_api_compat import torch as xp
    except ModuleNotFoundError:
        return Unusable("PyTorch could not be imported. Install napari-surepsf with its 'gpu' extra")
    except Exception as error:
        return Unusable(f"PyTorch failed to load ({first_line(error)})")
    if name.startswith("cuda") and torch.version.cuda is None and torch.version.hip is None:
        return Unusable("this PyTorch has no CUDA, like PyPI's for Windows. Get one from pytorch.org")
    try:
        backend = Backend(xp, torch.device(name.removeprefix("torch-")), host=torch.device("cpu"))
        difference = difference_from_fused(backend)
    except Exception as error:  # PyTorch's are of many kinds, down to an assertion for a build without CUDA
        return Unusable(f"PyTorch failed on it ({first_line(error)})")
    if not difference < _TOLERANCE:
        return Unusable(f"its result for a small test block was {difference:.0%} off. Update PyTorch")
    return backend


def first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].rstrip(". ") or type(error).__name__


def most_pixels(name: str, depths: int) -> int | None:
    """Of a block that fits the device, with so many kernels by depth. None if the CPU does the work."""
    if name == "cpu" or isinstance(backend := open_device(name), Unusable):
        return None
    return _free_memory(backend.device) // (_BYTES_PER_PIXEL + _BYTES_PER_DEPTH * depths)


def _free_memory(device: Any) -> int:
    import torch

    if device.type == "cuda":  # PyTorch keeps what earlier blocks have freed
        kept = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return int(torch.cuda.mem_get_info(device)[0] + kept)
    return int(psutil.virtual_memory().available) // 2  # Apple's GPUs share the computer's


def difference_from_fused(backend: Backend) -> float:
    """The relative difference between the two iterations, on a small noisy stack under a lopsided kernel."""
    z, y, x = np.ogrid[-2:3, -6:7, -6:7]
    kernel = np.exp(-((y - z**2 / 2) ** 2 + x**2) / (4.0 + 6 * z**2)) / (4 + 6 * z**2)
    z, y, x = np.indices(_TEST_SHAPE)
    data = np.random.default_rng(0).normal(40 * (np.sin(x / 3 + z) * np.sin(y / 4)) ** 4 + 5)
    observation = Observation(
        data=data.astype(np.float32),
        known=np.ones(_TEST_SHAPE, bool),
        trust=np.full(_TEST_SHAPE, FULL_TRUST, np.int8),
        clipped=None,
        origin=(0, 0, 0),
        kernel=kernel / kernel.sum(),
        upsample=1,
        statistics=Statistics(
            level=0, sigma=1, shot=0.1, background=0, power_law=PowerLaw(1, 1), steps=(2, 1, 1)
        ),
    )
    objective, scenes = Objective.of(observation, 1.0), []
    for solver in (
        FusedSolver(observation, objective, None),
        PlainSolver(observation, objective, None, backend),
    ):
        for done in range(_TEST_STEPS):
            solver.step(done)
        scenes.append(solver.finish().scene)
    return float(np.linalg.norm(scenes[1] - scenes[0]) / np.linalg.norm(scenes[0]))
