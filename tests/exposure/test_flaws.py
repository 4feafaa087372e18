"""What an acquisition can do to an image besides blurring it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage

import scenes
from napari_surepsf import InputError, estimate_psf
from napari_surepsf.exposure._exposure import pool, prepare
from napari_surepsf.exposure._gaps import find_frame
from napari_surepsf.exposure._planes import Succession, follow_planes, sheared_kernel
from napari_surepsf.exposure._scan_offset import find_scan_offset, without_scan_offset
from napari_surepsf.exposure._screening import find_saturated
from napari_surepsf.exposure._transmitted import looks_transmitted
from napari_surepsf.psf._estimate import fit_psf
from napari_surepsf.psf._settings import EstimateSettings

FWHM = 2.355  # per σ


def blurred(shape, sigma, seed=0):
    """Spots over flat patches, without noise. It wraps around."""
    rng = np.random.default_rng(seed)
    spots = (rng.random(shape) < 0.1 ** len(shape) * 2) * rng.uniform(1, 3, shape) * 6 * 20 ** len(shape)
    patches = 200 * (ndimage.gaussian_filter(rng.normal(size=shape), 6, mode="wrap") > 0)
    return ndimage.gaussian_filter(spots + patches + 20, sigma, mode="wrap")


def recorded(light, seed=1):
    rng = np.random.default_rng(seed)
    return (rng.poisson(light.clip(0)) + rng.normal(100, 2, light.shape)).round().astype(np.float32)


def moved(image, shift):
    return fft.ifftn(ndimage.fourier_shift(fft.fftn(image), shift)).real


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
    assert_array_equal(find_frame(stack), lost & (not saturation))


def test_a_seam_shows_among_counted_photons_that_are_mostly_zero():
    counts = np.random.default_rng(0).poisson(blurred((256, 256), 1.5) / 500).astype(np.float32)
    assert np.mean(counts == 0) > 0.5
    assert not find_frame(counts).any()
    counts[:, 100] = 0
    assert_array_equal(np.flatnonzero(find_frame(counts).any(axis=0)), [100])


def test_saturation_and_a_clipped_background_are_data():
    image = recorded(blurred((256, 256), 3))
    assert not find_frame(image.clip(None, np.median(image))).any()
    assert not find_frame((image - np.median(image)).clip(0)).any()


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
    assert not find_frame(np.stack(layers)).any()


def test_the_patch_knows_its_place_in_a_stack_with_blank_ends(light):
    measured = prepare(np.pad(recorded(light), [(3, 2), (0, 0), (0, 0)]))
    assert (measured.first_plane, measured.shape[0], measured.flaws.lost_planes) == (3, 25, ())


@pytest.mark.parametrize("offset", [0, 0.5, 1, -2, 5.3])
def test_a_scan_offset_is_measured_and_undone(offset):
    even = blurred((160, 160), 1.8)
    scanned = even.copy()
    scanned[1::2] = moved(even, (0, offset))[1::2]
    image = recorded(scanned)
    assert find_scan_offset(image) == pytest.approx(offset, abs=0.08)
    fit = estimate_psf(image)
    assert_allclose(fit.fwhm, estimate_psf(recorded(even)).fwhm, rtol=0.1)
    assert not fit.warnings


def test_neither_noise_nor_slanted_stripes_are_a_scan_offset():
    rng = np.random.default_rng(0)
    assert not any(find_scan_offset(rng.normal(size=(side, side))) for side in range(40, 140))
    slanted = np.stack([np.roll(blurred((1, 160), 2)[0], row) for row in range(160)])
    assert not find_scan_offset(recorded(slanted))


def test_aligning_lines_leaves_gaps_in_place_and_whole_counts_whole():
    image = recorded(blurred((64, 64), 1.5))
    image[20, 30] = np.nan
    aligned = without_scan_offset(image, 2)
    assert_array_equal(np.isnan(aligned), np.isnan(image))
    assert_array_equal(aligned[:20:2, 1:], image[:20:2, :-1])
    assert_array_equal(aligned[1::2, :-1], image[1::2, 1:])


@pytest.mark.parametrize("shear", [(0, 2.5), (-1.2, 0)])
def test_a_skewed_stack_has_the_widths_of_the_upright_one(shear):
    upright = blurred((20, 96, 96), (1.6, 1.4, 1.4))
    stack = recorded(np.stack([moved(plane, np.multiply(shear, z)) for z, plane in enumerate(upright)]))
    assert_allclose(prepare(stack).flaws.shear, shear, atol=0.05)
    fit, plain = (estimate_psf(each, specimen="points") for each in (stack, recorded(upright)))
    assert_allclose(fit.fwhm, plain.fwhm, rtol=0.07)
    first, second = (ndimage.center_of_mass(fit.psf[len(fit.psf) // 2 + step]) for step in (0, 1))
    assert_allclose(np.subtract(second, first), shear, atol=0.1)
    assert ([("skewed" in each) for each in fit.warnings], plain.warnings) == ([True], ())


@pytest.mark.parametrize("slope", [0.7, 1, 2])
def test_a_slanted_fibre_is_no_skew(slope):
    fibre, depth = np.zeros((24, 96, 96)), np.arange(0, 23, 0.1)
    np.add.at(fibre, (depth.round().astype(int), 48, (24 + slope * depth).round().astype(int)), 2000)
    assert prepare(recorded(ndimage.gaussian_filter(fibre, (1.8, 1.4, 1.4)))).flaws.shear is None


def test_a_sheared_kernel_leans_as_the_stack_does():
    kernel = ndimage.gaussian_filter(np.pad([[[1.0]]], 6), 1.5, mode="constant")
    leaning = sheared_kernel(kernel, (-0.5, 2.25))
    centres = np.array([ndimage.center_of_mass(plane) for plane in leaning])
    assert_allclose(
        centres - np.array(leaning.shape[1:]) // 2, np.outer(range(-6, 7), (-0.5, 2.25)), atol=0.02
    )
    assert leaning.sum() == pytest.approx(kernel.sum())


@pytest.mark.parametrize("drift", [0, 1])
def test_a_movie_that_is_taken_for_a_volume_points_to_the_axes(drift):
    specimen = blurred((96, 96), 1.8)
    movie = np.stack([recorded(np.roll(specimen, drift * frame, 0), frame) for frame in range(10)])
    (warning,) = (each for each in estimate_psf(movie).warnings if "axes" in each or "skew" in each)
    assert "movie" in warning


@pytest.mark.parametrize("drift", [0, 1])
def test_frames_of_one_specimen_count_once_where_it_outshines_the_noise(drift):
    specimen = blurred((128, 128), 1.8)
    frames = [prepare(recorded(np.roll(specimen, drift * frame, 0), frame)) for frame in range(8)]
    still, changing = pool(frames), pool(prepare(recorded(blurred((128, 128), 1.8, s), s)) for s in range(8))
    radius = np.hypot(*still.spectrum.bins.frequencies)
    assert still.spectrum.repeats[radius < 0.1].mean() > 5
    assert still.spectrum.repeats[radius > 0.4].mean() < 1.4 > changing.spectrum.repeats.mean()
    one, all_frames = ((fit_psf(each, EstimateSettings())) for each in (frames[0], still))
    errors = [np.abs(np.divide(fit.fwhm, 1.8 * FWHM) - 1).max() for fit in (one, all_frames)]
    assert errors[1] < errors[0] + 0.02
    assert not all_frames.warnings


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
    assert not find_frame(rng.gamma(rng.poisson(np.geomspace(0.01, 3, 128), (128, 128)), 40)).any()


def test_the_floor_of_a_smooth_valley_is_no_seam():
    valley = np.outer(np.random.default_rng(0).uniform(1, 2, 64), np.arange(-32, 32) ** 2)
    assert not find_frame(valley).any()


def test_a_quiet_background_in_eight_bits_is_no_frame():
    image = np.full((96, 96), 3.0)
    image[30:60, 30:60] = np.random.default_rng(0).choice([2, 4, 4, 4, 5], (30, 30))
    assert not find_frame(image).any()


def test_the_highest_of_a_few_grey_levels_is_saturation_only_if_pixels_pile_up_there():
    levels = np.random.default_rng(0).binomial(5, 0.5, (64, 64))
    assert find_saturated(levels, 0, 5) is None
    assert_array_equal(find_saturated(levels.clip(0, 3), 0, 3), levels >= 3)


def test_a_mask_that_leaves_only_specks_is_refused():
    mask = np.zeros((64, 64), bool)
    mask[:3, :3] = mask[-3:, -3:] = True
    with pytest.raises(InputError, match="Too little of the image"):
        prepare(recorded(blurred((64, 64), 1.5)), mask=mask)


def test_an_image_that_wraps_around_has_no_seam_and_its_half_has():
    image = recorded(blurred((96, 96), 2))
    assert [prepare(each, periodic=True).flaws.seamed for each in (image, image[:48])] == [False, True]


def test_a_few_dim_spots_are_no_scan_offset():
    for seed in range(100):
        light = ndimage.gaussian_filter(scenes.points((48, 48), 6, seed), 2)
        assert not find_scan_offset(scenes.photon_noise(light, 60, seed))


@pytest.mark.parametrize("seed", [0, 1, 312, 340])
def test_noise_is_neither_skewed_nor_a_movie(seed):
    """With the last two, chance makes neighbouring planes alike."""
    assert follow_planes(np.random.default_rng(seed).normal(size=(8, 32, 32))) == Succession()


def test_a_cameras_finest_pattern_does_not_hide_a_skew():
    upright = blurred((16, 64, 64), (1.6, 1.4, 1.4))
    stack = recorded(np.stack([moved(plane, (0, 2.5 * z)) for z, plane in enumerate(upright)]))
    pattern = np.random.default_rng(2).normal(0, 25, (64, 64))
    assert_allclose(follow_planes(stack + pattern).shear, (0, 2.5), atol=0.3)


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
