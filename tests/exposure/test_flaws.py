"""What an acquisition can do to an image besides blurring it."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import scenes
from napari_surepsf import InputError, deconvolve, deconvolve_stack, estimate_psf
from scenes import blurred, moved, recorded

FWHM = 2.355  # per σ


def left_alone(image):
    """The pixels that a restoration takes for no data, and so passes through."""
    kernel = scenes.gaussian_kernel(1, 1, sigma_z=1 if image.ndim == 3 else None)
    same = deconvolve(image, kernel, method="wiener") == image.astype(np.float32)
    labels, _ = ndimage.label(same)
    return same & (np.bincount(labels.ravel())[labels] > 3)  # a few pixels stay by chance


def figure(sentences, pattern):
    """The number that they state at the pattern's {}, or 0 if they do not."""
    found = re.search(pattern.format(r"([-+]?\d[.\d]*)"), " ".join(sentences))
    return float(found[1]) if found else 0


def shear_of(fit):
    return [figure(fit.warnings, "{} px along " + axis) for axis in "yx"]


@pytest.fixture(scope="module")
def light():
    return blurred((20, 64, 64), (1.6, 1.4, 1.4))


@pytest.mark.parametrize("fill", [0, 100, 65535])
@pytest.mark.parametrize(
    "gap",
    [np.s_[9], np.s_[4:7], np.s_[:, 31], np.s_[:, :, 40:42], np.s_[:, 16:40, 24:48], np.s_[:, :32, 21]],
    ids=["plane", "planes", "row", "columns", "tile", "half a seam"],
)
def test_constant_gaps_are_not_data(light, gap, fill):
    stack, lost = recorded(light), np.zeros(light.shape, bool)
    stack[gap], lost[gap] = fill, True
    saturation = fill == 65535 and not lost[[0, -1]].any() and not lost[:, 0].any()
    assert_array_equal(left_alone(stack), lost & (not saturation))


def test_a_seam_shows_among_counted_photons_that_are_mostly_zero():
    counts = np.random.default_rng(0).poisson(blurred((256, 256), 1.5) / 500).astype(np.float32)
    assert np.mean(counts == 0) > 0.5
    assert not left_alone(counts).any()
    counts[:, 100] = 0
    assert_array_equal(np.flatnonzero(left_alone(counts).any(axis=0)), [100])


def test_saturation_and_a_clipped_background_are_data():
    image = recorded(blurred((256, 256), 3))
    assert not left_alone(image.clip(None, np.median(image))).any()
    assert not left_alone((image - np.median(image)).clip(0)).any()


@pytest.mark.parametrize("fill", ["dark", 0, np.nan])
def test_a_lost_plane_is_named_and_hardly_moves_the_widths(light, fill):
    stack = recorded(light)
    intact = estimate_psf(stack)
    stack[9] = recorded(0 * light[9]) if fill == "dark" else fill
    fit = estimate_psf(stack)
    assert (intact.warnings, len(fit.warnings)) == ((), 1)
    assert "hold no data: 9 (" in fit.warnings[0]
    assert_allclose(fit.fwhm, intact.fwhm, rtol=0.15)


def test_a_tile_that_is_lost_in_one_plane_hardly_moves_the_widths(light):
    stack = recorded(light)
    intact = estimate_psf(stack)
    stack[9, 30:] = 0
    assert_allclose(estimate_psf(stack).fwhm, intact.fwhm, rtol=0.08)


def test_an_empty_plane_between_unrelated_ones_is_not_dark():
    layers = [recorded(blurred((64, 64), 1.5, seed) * (seed != 3)) for seed in range(7)]
    assert not left_alone(np.stack(layers)).any()


def test_blank_ends_are_no_lost_planes_and_count_in_the_number_of_one_that_is(light):
    stack = np.pad(recorded(light), [(3, 2), (0, 0), (0, 0)])
    assert not estimate_psf(stack).warnings
    stack[12] = 0
    assert "hold no data: 12 (" in estimate_psf(stack).warnings[0]


@pytest.mark.parametrize("offset", [0, 0.5, 1, -2, 5.3])
def test_a_scan_offset_is_measured_and_undone(offset):
    even = blurred((160, 160), 1.8)
    scanned = even.copy()
    scanned[1::2] = moved(even, (0, offset))[1::2]
    image = recorded(scanned)
    fit = estimate_psf(image)
    assert figure(fit.notes, "lines lie {} px apart") == pytest.approx(abs(offset), abs=0.08)
    assert_allclose(fit.fwhm, estimate_psf(recorded(even)).fwhm, rtol=0.1)
    assert not fit.warnings


@pytest.mark.parametrize("shear", [(0, 2.5), (-1.2, 0)])
def test_a_skewed_stack_has_the_widths_of_the_upright_one(shear):
    upright = blurred((20, 96, 96), (1.6, 1.4, 1.4))
    stack = recorded(np.stack([moved(plane, np.multiply(shear, z)) for z, plane in enumerate(upright)]))
    fit, plain = (estimate_psf(each, specimen="points") for each in (stack, recorded(upright)))
    assert_allclose(shear_of(fit), shear, atol=0.05)
    assert_allclose(fit.fwhm, plain.fwhm, rtol=0.07)
    first, second = (ndimage.center_of_mass(fit.psf[len(fit.psf) // 2 + step]) for step in (0, 1))
    assert_allclose(np.subtract(second, first), shear, atol=0.1)
    assert ([("skewed" in each) for each in fit.warnings], plain.warnings) == ([True], ())


@pytest.mark.parametrize("slope", [0.7, 1, 2])
def test_a_slanted_fibre_is_no_skew(slope):
    fibre, depth = np.zeros((24, 96, 96)), np.arange(0, 23, 0.1)
    np.add.at(fibre, (depth.round().astype(int), 48, (24 + slope * depth).round().astype(int)), 2000)
    assert shear_of(estimate_psf(recorded(ndimage.gaussian_filter(fibre, (1.8, 1.4, 1.4))))) == [0, 0]


@pytest.mark.parametrize("drift", [0, 1])
def test_a_movie_that_is_taken_for_a_volume_points_to_the_axes(drift):
    specimen = blurred((96, 96), 1.8)
    movie = np.stack([recorded(np.roll(specimen, drift * frame, 0), frame) for frame in range(10)])
    (warning,) = (each for each in estimate_psf(movie).warnings if "axes" in each or "skew" in each)
    assert "movie" in warning


@pytest.mark.parametrize("drift", [0, 1])
def test_frames_of_one_specimen_are_no_worse_than_one_of_them(drift):
    specimen = blurred((128, 128), 1.8)
    frames = np.stack([recorded(np.roll(specimen, drift * frame, 0), frame) for frame in range(8)])
    one = estimate_psf(frames[0])
    ((all_frames,),) = deconvolve_stack(frames, axes="TYX", model="gaussian", method="wiener")[1].fits
    errors = [np.abs(np.divide(fit.fwhm, 1.8 * FWHM) - 1).max() for fit in (one, all_frames)]
    assert errors[1] < errors[0] + 0.02
    assert not all_frames.warnings


def looks_transmitted(image):
    _, fits = deconvolve_stack(image, axes="YX", model="gaussian", method="wiener")
    return any("looks like transmitted light" in warning for warning in fits.warnings)


@pytest.mark.parametrize(
    "contrast", ["absorption", "DIC", "phase", "fluorescence", "fluorescence with a gap"]
)
def test_transmitted_light_has_shadows_on_a_bright_background(contrast):
    rng = np.random.default_rng(0)
    coarse, fine = (ndimage.gaussian_filter(rng.normal(size=(192, 192)), sigma) for sigma in (12, 2))
    cells = ndimage.gaussian_filter((coarse > 0.008) * (1 + 3 * fine), 1.5).clip(0)
    wave = np.exp(0.7j * cells)
    direct = ndimage.gaussian_filter(wave, 8)
    picture = {
        "absorption": np.exp(-cells / 2),
        "DIC": abs(wave - np.roll(wave, 2, 0) * np.exp(0.6j)) ** 2,
        "phase": abs(wave - direct + 0.5j * direct) ** 2,
        "fluorescence": cells + 0.5,
        "fluorescence with a gap": np.where(np.arange(192) < 30, np.nan, cells),
    }[contrast]
    vignette = 1 - np.linspace(-0.4, 0.4, 192) ** 2
    image = recorded(3000 * np.nan_to_num(picture) * vignette) + 0 * picture
    assert looks_transmitted(image) == (contrast in ("absorption", "DIC", "phase"))


def test_the_dark_ground_of_a_photomultiplier_is_no_frame():
    """Each photon gives a pulse of its own height, so the zeros end in steps, but raggedly."""
    rng = np.random.default_rng(0)
    assert not left_alone(rng.gamma(rng.poisson(np.geomspace(0.01, 3, 128), (128, 128)), 40)).any()


def test_the_floor_of_a_smooth_valley_is_no_seam():
    valley = np.outer(np.random.default_rng(0).uniform(1, 2, 64), np.arange(-32, 32) ** 2)
    assert not left_alone(valley).any()


def test_a_quiet_background_in_eight_bits_is_no_frame():
    image = np.full((96, 96), 3.0)
    image[30:60, 30:60] = np.random.default_rng(0).choice([2, 4, 4, 4, 5], (30, 30))
    assert not left_alone(image).any()


def test_a_mask_that_leaves_only_specks_is_refused():
    mask = np.zeros((64, 64), bool)
    mask[:3, :3] = mask[-3:, -3:] = True
    with pytest.raises(InputError, match="Too little of the image"):
        estimate_psf(recorded(blurred((64, 64), 1.5)), mask=mask)


def test_an_image_that_wraps_around_has_no_seam_and_its_half_has():
    image = recorded(blurred((96, 96), 2))
    fits = (estimate_psf(each, boundary="periodic") for each in (image, image[:48]))
    assert ["not periodic" in " ".join(fit.warnings) for fit in fits] == [False, True]


def test_a_cameras_finest_pattern_does_not_hide_a_skew():
    upright = blurred((16, 64, 64), (1.6, 1.4, 1.4))
    stack = recorded(np.stack([moved(plane, (0, 2.5 * z)) for z, plane in enumerate(upright)]))
    pattern = np.random.default_rng(2).normal(0, 25, (64, 64))
    assert_allclose(shear_of(estimate_psf(stack + pattern)), (0, 2.5), atol=0.3)


@pytest.mark.parametrize("kind", ["mottled", "smooth shadow", "faint shadows"])
def test_an_uneven_fluorescence_is_no_transmitted_light(kind):
    y, x = np.ogrid[-1:1:192j, -1:1:192j]
    specks = ndimage.gaussian_filter(scenes.points((192, 192), 12), 1.5)
    light = {
        "mottled": ndimage.gaussian_filter(scenes.discs((96, 96)), 1.5),
        "smooth shadow": 1 - 0.03 * np.exp(-(((y - 0.2) ** 2 + x**2) / 0.03)),
        "faint shadows": 1 + 400 * np.roll(specks, 50, 0) - 15 * specks,
    }[kind]
    assert not looks_transmitted(
        scenes.photon_noise(light / light.max(), 1e3 if kind == "mottled" else 3e4, gain=1)
    )


def test_dark_background_is_no_frame():
    spots = scenes.blur(scenes.points((200, 200), 15), scenes.gaussian_kernel(3, 3))[0] * 20000
    assert not left_alone(np.random.default_rng(0).poisson(spots + 0.05)).any()
    assert not left_alone(spots.round()).any()
