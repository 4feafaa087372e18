"""Simulated acquisitions for File > Open Sample. Their blur is known, and they need no download."""

from typing import Any

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from .._stack import Stack
from .._threads import small_matrices
from ..optics import Aberration, DiffractionModel
from ..psf import EstimateSettings, build_model
from .layers import LayerData, scene_layers

Sample = list[LayerData]

_PIXEL = 0.065
_Z_STEP = 0.2
_FWHM_PER_SIGMA = (8 * np.log(2)) ** 0.5
_OBJECTIVE: dict[str, Any] = {"na": 1.3, "immersion_index": 1.515}
_SPHERICAL, _WIDEFIELD_DEPTH = 0.15, 40
_FAULTS = (("astigmatism", 0.1), ("coma y", 0.07))  # waves RMS
_MARGIN = 12  # blurred with the rest and then cut off, so that the borders are real ones


def cells() -> Sample:
    image = _detect(_blur(_cytoplasm((512, 512), seed=3), 0.42, 0.30, angle=25), photons=3000)
    return _layer(image, "cells", "YX", "Gaussian, FWHM 420 × 300 nm, long axis at 25°")


def molecules() -> Sample:
    scene = _spots(_padded((384, 384)), 900, np.random.default_rng(1)) + 0.002
    return _layer(_detect(_blur(scene, 0.3, 0.3), photons=900), "molecules", "YX", "Gaussian, FWHM 300 nm")


@small_matrices()
def widefield() -> Sample:
    """A cell on a coverslip, through this package's diffraction model."""
    shape, rng = (_WIDEFIELD_DEPTH, 224, 224), np.random.default_rng(6)
    z, y, x = (np.indices(shape).T - np.divide(shape, 2)).T * np.reshape(
        (_Z_STEP, _PIXEL, _PIXEL), (3, 1, 1, 1)
    )
    cell = np.sqrt((z / 2.6) ** 2 + (y / 6.2) ** 2 + (x / 6.8) ** 2)
    nucleus = np.sqrt((z / 1.5) ** 2 + ((y + 0.8) / 2.2) ** 2 + ((x - 0.9) / 2.7) ** 2)
    cytoplasm = (cell < 1) & (nucleus > 1.1)
    envelope = np.exp(-(((nucleus - 1) / 0.03) ** 2))
    scenes = {
        0.52: _fibres(shape, 170, rng, flatness=0.05) * cytoplasm,
        0.61: _spots(shape, 1500, rng) * cytoplasm + 0.02 * envelope,
    }
    channels = []
    for seed, (wavelength, scene) in enumerate(scenes.items()):
        optics = EstimateSettings.of(
            model="widefield", spacing=(_Z_STEP, _PIXEL, _PIXEL), wavelength=wavelength, **_OBJECTIVE
        )
        model = build_model(optics, 3, len(scene))
        assert isinstance(model, DiffractionModel)
        kernel = model.kernel(model.replaced(model.ideal(), spherical=_SPHERICAL, side=1))
        channels.append(_detect(_convolved(scene, kernel), photons=4000, seed=seed))
    return _layer(
        np.stack(channels),
        "widefield",
        "CZYX",
        f"NA {_OBJECTIVE['na']}, spherical aberration {_SPHERICAL} waves",
        channel_names=("fibres", "vesicles"),
        wavelengths=tuple(scenes),
        colours=("#00ff00", "#ff00ff"),
        modality="widefield",
        **_OBJECTIVE,
    )


@small_matrices()
def aberrated() -> Sample:
    """Vesicles and fibres in a thin cell, as with a DIC prism left in and a tilted coverslip."""
    shape, rng, wavelength = (32, 192, 192), np.random.default_rng(7), 0.52
    z, y, x = np.ogrid[tuple(slice(-side // 2, side // 2) for side in shape)]
    cell = (z * _Z_STEP / 1.4) ** 2 + (y**2 + x**2) * (_PIXEL / 7.5) ** 2 < 1
    scene = (_fibres(shape, 50, rng, flatness=0.05) + 8 * _spots(shape, 500, rng) + 0.004) * cell
    optics = EstimateSettings.of(
        model="widefield", spacing=(_Z_STEP, _PIXEL, _PIXEL), wavelength=wavelength, **_OBJECTIVE
    )
    model = build_model(optics, 3, len(scene))
    assert isinstance(model, DiffractionModel)
    kernel = model.aberrated(Aberration(terms=_FAULTS)).kernel(model.ideal())
    return _layer(
        _detect(_convolved(scene, kernel), photons=3000),
        "aberrated",
        "ZYX",
        " and ".join(f"{name} {waves}" for name, waves in _FAULTS) + " waves",
        wavelengths=(wavelength,),
        modality="widefield",
        **_OBJECTIVE,
    )


def stack() -> Sample:
    shape, rng = _padded((24, 160, 160)), np.random.default_rng(2)
    channels = [
        _blur(_fibres(shape, 70, rng) + 0.005, 0.26, 0.26, axial=0.7),
        _blur(_spots(shape, 900, rng) + 0.0002, 0.34, 0.34, axial=0.9),
    ]
    image = np.stack([_detect(channel, photons=1500, seed=i) for i, channel in enumerate(channels)])
    return _layer(
        image,
        "z-stack",
        "CZYX",
        "Gaussian, FWHM 260 and 340 nm, in z 700 and 900 nm",
        channel_names=("fibres", "spots"),
    )


def drift() -> Sample:
    scene = _cytoplasm((256, 256), seed=4)
    frames = np.stack([_blur(scene, width, width) for width in np.linspace(0.26, 0.46, 6)])
    return _layer(_detect(frames, photons=4000), "drift", "TYX", "Gaussian, FWHM 260 to 460 nm over time")


def tilt() -> Sample:
    scene = _cytoplasm((512, 768), seed=5)
    widths = np.linspace(0.24, 0.48, 9)
    position = np.linspace(0, len(widths) - 1, 768)
    shares = np.clip(1 - abs(position - np.arange(len(widths))[:, None]), 0, 1)
    image = np.sum([s * _blur(scene, w, w) for s, w in zip(shares, widths, strict=True)], axis=0)
    return _layer(_detect(image, photons=4000), "tilt", "YX", "Gaussian, FWHM 240 to 480 nm, left to right")


def _layer(image: Array, name: str, axes: str, truth: str, **optics: Any) -> Sample:
    spacing = {letter: _Z_STEP if letter == "Z" else _PIXEL for letter in axes if letter in "ZYX"}
    layers = scene_layers(None, [Stack(data=image, axes=axes, spacing=spacing, name=name, **optics)])
    for _, options, _ in layers:
        options["metadata"]["true_psf"] = truth
    return layers


def _padded(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(side + 2 * _MARGIN for side in shape)


def _spots(shape: tuple[int, ...], count: int, rng: np.random.Generator) -> Array:
    scene = np.zeros(shape)
    scene[tuple(rng.integers(0, side, count) for side in shape)] = rng.uniform(0.4, 1, count)
    return scene


def _fibres(shape: tuple[int, ...], count: int, rng: np.random.Generator, flatness: float = 1) -> Array:
    """`flatness` below 1 keeps them near their plane."""
    scene = np.zeros(shape)
    for _ in range(count):
        heading = rng.normal(size=len(shape)) + np.cumsum(rng.normal(0, 0.02, (1200, len(shape))), axis=0)
        heading[:, 0] *= flatness
        steps = 0.25 * heading / np.linalg.norm(heading, axis=1, keepdims=True)
        path = (rng.uniform(0, shape) + np.cumsum(steps, axis=0)).astype(int) % shape
        np.add.at(scene, tuple(path.T), rng.uniform(0.1, 0.25))
    return scene


def _cytoplasm(frame: tuple[int, int], seed: int) -> Array:
    """Sectors with a nucleus, organelles and fibres."""
    shape, rng = _padded(frame), np.random.default_rng(seed)

    def clouds(size: float) -> Array:
        field = fft.irfftn(ndimage.fourier_gaussian(fft.rfftn(rng.normal(size=shape)), size, shape[1]), shape)
        return field / field.std()

    rows, columns = np.indices(shape) + 7 * np.array([clouds(22), clouds(22)])
    centres = np.mgrid[85 : shape[0] : 175, 85 : shape[1] : 175].reshape(2, -1).T
    centres = centres + rng.uniform(-25, 25, centres.shape)
    distance = np.min([np.hypot(rows - y, columns - x) for y, x in centres], axis=0)
    nucleus = (distance < 32) * (0.45 + 0.3 * (clouds(2.5) > 0.6))
    contents = 0.1 + 0.55 * (clouds(2) > 1.6) + _fibres(shape, shape[0] * shape[1] // 2500, rng).clip(0, 1)
    return 0.03 + nucleus + ((distance >= 32) & (distance < 88)) * contents


def _blur(scene: Array, along: float, across: float, *, angle: float = 0, axial: float = 0) -> Array:
    """Blur by a Gaussian of these FWHM in µm."""
    y, x = fft.fftfreq(scene.shape[-2], _PIXEL)[:, None], fft.rfftfreq(scene.shape[-1], _PIXEL)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    spread = (along * (x * cos + y * sin)) ** 2 + (across * (y * cos - x * sin)) ** 2
    if scene.ndim == 3:
        spread = spread + (axial * fft.fftfreq(len(scene), _Z_STEP)[:, None, None]) ** 2
    transfer = np.exp(-2 * (np.pi / _FWHM_PER_SIGMA) ** 2 * spread)
    blurred: Array = fft.irfftn(fft.rfftn(scene) * transfer, scene.shape)
    return blurred[(slice(_MARGIN, -_MARGIN),) * scene.ndim]


def _convolved(scene: Array, kernel: Array) -> Array:
    """Padded so far that no light wraps around into the frame."""
    radii = [side // 2 for side in kernel.shape]
    size = [
        fft.next_fast_len(max(n + r, 2 * r + 1), real=True) for n, r in zip(scene.shape, radii, strict=True)
    ]
    light: Array = fft.irfftn(fft.rfftn(scene.astype(np.float32), size) * fft.rfftn(kernel, size), size)
    return light[tuple(slice(r, r + n) for n, r in zip(scene.shape, radii, strict=True))]


def _detect(light: Array, *, photons: float, seed: int = 0) -> Array:
    """A camera with gain 2, offset 100 and read noise 3."""
    rng = np.random.default_rng(seed)
    counts: Array = rng.normal(2 * rng.poisson(light.clip(0) * photons / light.max()) + 100, 3)
    return counts.round().astype(np.uint16)
