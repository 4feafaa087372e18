"""The diffraction models against plane waves propagated on a Cartesian grid."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, signal

import scenes
from napari_surepsf._optics import Optics
from napari_surepsf.optics import _microscopes
from napari_surepsf.psf import EstimateSettings, build_model, diffraction_limit

OPTICS = {"spacing": (0.2, 0.09, 0.09), "na": 1.3, "wavelength": 0.52, "immersion_index": 1.515}
HEIGHTS = 0.2 * np.arange(-6, 7)


def focus(wavelength=0.52, heights=HEIGHTS, **options):
    return scenes.dipole_focus(1.3, heights, 375, 0.03, wavelength, 1.515, **options)


def ours(name, options=None, **named):
    model = build_model(EstimateSettings.of(model=name, **OPTICS | (options or {})), 3, 20)
    return model, model.replaced(model.ideal(), **named)


def middle(kernel):
    box = tuple(
        slice(n // 2 - half, n // 2 + half + 1) for n, half in zip(kernel.shape, (6, 9, 9), strict=True)
    )
    return kernel[box] / kernel.max()


def confocal():
    radius = np.hypot(*np.ogrid[-20:21, -20:21]) * 0.03
    pinhole = np.clip(0.5 + (1.5 * 0.61 * 0.52 / 1.3 - radius) / 0.03, 0, 1)
    return focus(0.47) * signal.fftconvolve(focus(), pinhole[None], "same")


@pytest.mark.parametrize(
    ("name", "options", "named", "truth"),
    [
        ("widefield", {}, {}, focus),
        ("confocal", {"excitation": 0.47, "pinhole": 1.5}, {}, confocal),
        ("two-photon", {"excitation": 0.9}, {}, lambda: focus(0.9) ** 2),
        # One depth of field is 0.625 µm here.
        ("light-sheet", {}, {"sheet": 2}, lambda: focus() * 0.5 ** (HEIGHTS[:, None, None] / 0.625) ** 2),
    ],
)
def test_kernel_and_widths_match_plane_waves(name, options, named, truth):
    model, values = ours(name, options, **named)
    fine = truth()
    np.testing.assert_allclose(middle(model.kernel(values)), middle(scenes.over_pixels(fine)), atol=0.012)
    widths = scenes.full_widths(ndimage.uniform_filter(fine, (1, 3, 3))) / (1, 3, 3)
    np.testing.assert_allclose(model.widths(values), widths, rtol=0.015)


@pytest.mark.parametrize("side", [1, -1])
def test_a_mismatched_index_is_matched_with_its_tail_on_the_stated_side(side):
    deep = {"specimen_index": 1.38, "depth": 8}
    search = np.arange(-3, 0, 0.04)
    peak = search[scenes.dipole_focus(1.3, search, 75, 0.1, 0.52, 1.515, **deep)[:, 37, 37].argmax()]
    # In the thinner medium the outer rays meet lower down, which is where the tail lies.
    truth = middle(scenes.over_pixels(focus(heights=peak - HEIGHTS, **deep)))
    model, values = ours("widefield", side=side)
    kernels = [model.kernel(model.replaced(values, spherical=each)) for each in np.arange(0.16, 0.23, 0.01)]
    assert all(kernel.argmax() == kernel.size // 2 for kernel in kernels)
    assert min(abs(middle(kernel) - truth[::side]).max() for kernel in kernels) < 0.04
    assert min(abs(middle(kernel) - truth[::-side]).max() for kernel in kernels) > 0.08


def test_defocus_is_a_plane_of_the_focus():
    model = build_model(EstimateSettings.of(model="defocus", **OPTICS | {"spacing": (0.09, 0.09)}), 2)
    values = model.replaced(model.ideal(), defocus=1.4)
    distance = model.derived(values)["defocus_um"]
    truth, kernel = scenes.over_pixels(focus(heights=np.array([distance]))[0]), model.kernel(values)
    rows = [each[len(each) // 2, len(each) // 2 :][:30] / each.sum() for each in (kernel, truth)]
    np.testing.assert_allclose(*rows, atol=0.05 * rows[1].max())


def test_a_widefield_kernel_reaches_through_the_whole_stack_and_a_disk_leaks_some_haze():
    light = {
        name: ours(name)[0].kernel(ours(name)[1]).sum(axis=(1, 2))
        for name in ("widefield", "spinning-disk", "confocal")
    }
    assert len(light["widefield"]) == 39
    far = {name: each[len(each) // 2 + 15] / each.max() for name, each in light.items()}
    assert far["widefield"] > 0.9
    assert 0.15 > far["spinning-disk"] > 3 * far["confocal"]


def test_without_optics_the_same_shape_holds_in_pixels():
    known, values = ours("widefield")
    free = build_model(EstimateSettings.of(model="widefield", spacing=OPTICS["spacing"]), 3, 20)
    sine = 1.3 / 1.515
    same = free.replaced(
        free.ideal(), cutoff=2 * 1.3 * 0.09 / 0.52, elongation=(1 + (1 - sine**2) ** 0.5) / sine
    )
    np.testing.assert_allclose(free.widths(same), known.widths(values), rtol=1e-6)


def test_the_limit_of_a_weak_objective_is_the_textbooks():
    settings = EstimateSettings.of(spacing=(1, 0.01, 0.01), na=0.2, wavelength=0.5, immersion_index=1.0)
    axial = 0.886 * 0.5 / (1 - (1 - 0.2**2) ** 0.5)
    assert diffraction_limit(settings) == pytest.approx((axial, 0.514 * 2.5, 0.514 * 2.5), rel=0.01)
    assert diffraction_limit(EstimateSettings.of(na=0.2, wavelength=0.5)) is None


def test_the_manuals_new_model_is_the_cubed_focus_of_the_laser():
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(class ThreePhoton.*?)```", page, re.DOTALL)
    names = vars(_microscopes).copy()
    exec(example, names)
    model = names["ThreePhoton"](Optics(excitation=1.3, **OPTICS), 3, 20)
    kernel = model.kernel(model.ideal())
    np.testing.assert_allclose(middle(kernel), middle(scenes.over_pixels(focus(1.3) ** 3)), atol=0.02)
