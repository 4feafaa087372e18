"""What a restoration is given and how it gets there, where its pixels do not show that."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage, signal

import microscopes
import scenes
from napari_surepsf import deconvolve_stack, estimate_psf
from napari_surepsf.exposure import PowerLaw
from napari_surepsf.pipeline._deconvolve import plan_for
from napari_surepsf.restore import RestoreSettings, _plan, apply_plan
from napari_surepsf.restore._observation import observe
from napari_surepsf.restore._pixels import first_pixels
from napari_surepsf.restore._settings import METHODS
from napari_surepsf.restore._statistics import Statistics, measure_statistics
from napari_surepsf.restore._verdict import _noise_made
from restorations import WIDEFIELD, likeness, restore


def statistics_of(image, kernel):
    return measure_statistics(first_pixels(image, kernel), kernel, (1, 1))


def background_of(image, kernel):
    found = statistics_of(image, kernel)
    return found.level + found.background * found.sigma


def test_detail_under_large_pixels_is_not_counted_as_noise():
    kernel = scenes.gaussian_kernel(0.6, 0.6)
    clean, _ = scenes.blur(microscopes.texture((200, 200)), kernel)
    image = scenes.white_noise(clean, 40)
    assert first_pixels(image, kernel).sensor.screening.detector.sigma > 1.5 * clean.mean() / 40
    assert statistics_of(image, kernel).sigma == pytest.approx(clean.mean() / 40, rel=0.4)


def test_the_background_lies_below_dark_parts_that_the_blur_has_lifted():
    kernel = scenes.gaussian_kernel(2.5, 2.5)
    clean, sharp = scenes.blur(
        2 - microscopes.fibres((200, 200)).clip(0, 1) + 0.3 * microscopes.texture((200, 200)), kernel
    )
    assert background_of(scenes.white_noise(clean, 200), kernel) < np.percentile(sharp, 1)


def test_a_few_dark_specks_lower_the_background():
    kernel, scene = scenes.gaussian_kernel(1.2, 1.2), np.ones((300, 300))
    scene[100:112, 100:112] = 0.2
    clean, _ = scenes.blur(scene, kernel)
    assert background_of(scenes.white_noise(clean, 100), kernel) < 0.3


def test_the_background_is_not_below_the_cameras_dark_level():
    kernel = scenes.gaussian_kernel(2.5, 2.5)
    clean, _ = scenes.blur(microscopes.texture((300, 300)) ** 2, kernel)
    assert background_of(scenes.photon_noise(clean, 20000), kernel) > 80


def test_no_pixel_is_taken_to_be_free_of_noise():
    counted = Statistics(level=1, sigma=1, shot=1, background=-1, power_law=PowerLaw(1, 1), steps=(1, 1))
    assert counted.variance(np.array([-2, -1, 3.0])) == pytest.approx([0.05, 0.05, 4])


@pytest.mark.parametrize(("sigma_z", "period", "kept"), [(0.7, 5, True), (12, 20, True), (12, 3, False)])
def test_only_changes_of_light_that_are_fast_and_that_the_psf_forbids_are_flicker(sigma_z, period, kept):
    kernel, wave = scenes.gaussian_kernel(1, 1, 0, sigma_z), np.cos(2 * np.pi * np.arange(60) / period)
    stack = np.random.default_rng(0).normal(1000 + 50 * wave[:, None, None], 1, (60, 24, 24))
    plain = Statistics(level=0, sigma=1, shot=0, background=0, power_law=PowerLaw(1, 1), steps=(1, 1, 1))
    light = observe(first_pixels(stack, kernel), kernel, plain, 1, (0, 0, 0)).data.mean(axis=(1, 2))
    assert light @ wave / (wave @ wave) == pytest.approx(50 * kept, abs=5)


def test_what_lies_far_beyond_the_optics_does_not_set_the_noise():
    """As after enlarging an image: no noise is left there, but all of it where the optics fade out."""
    kernel = scenes.gaussian_kernel(3, 3)
    clean, _ = scenes.blur(scenes.discs((228, 228)), kernel)
    noise = signal.resample(
        signal.resample(np.random.default_rng(0).normal(size=(100, 100)), 200), 200, axis=1
    )
    assert statistics_of(clean + 0.01 * noise, kernel).sigma == pytest.approx(0.02, rel=0.2)


def test_a_flat_background_in_the_plane_of_focus_is_found_under_the_haze_of_the_others():
    z, y, x = np.ogrid[-12:13, -32:33, -32:33]
    planes = np.exp(-(y**2 + x**2) / (3 + 4.0 * z**2))
    kernel = planes / planes.sum(axis=(1, 2), keepdims=True) / len(planes)
    body = (z**2 + y**2 + x**2 < 25) * 8e4
    image = (
        np.random.default_rng(0).poisson(signal.fftconvolve(body, kernel, "same").clip(0) + 400).astype(float)
    )
    found = measure_statistics(first_pixels(image, kernel), kernel, (1.0,) * 3)
    assert 300 < found.level + found.background * found.sigma < 400


@pytest.mark.parametrize(
    ("agreement", "excess", "strength", "words"),
    [
        (0.9, 1.5, 2, ""),
        (0.9, 2.5, 2, "strength is too high"),
        (0.9, 1.5, 10, "strength is too high"),
        (0.3, 1, 1, "agree on only 30%"),
    ],
)
def test_what_half_exposures_must_show_for_a_warning(agreement, excess, strength, words):
    assert [words in each for each in _noise_made(agreement, excess, strength)] == [True] * bool(words)


def planned(image, psf, **options):
    return plan_for(image, "YX", psf, RestoreSettings(**options))


def applied(image, plan, **options):
    return (apply_plan(image, plan, **options)).restored


@pytest.mark.parametrize("varying", [False, True])
def test_chunks_in_threads_match_the_whole(field, method, varying):
    image, _, psf = field
    plan = pickle.loads(pickle.dumps(planned(image, psf if varying else psf.fits[1], method=method)))
    whole, start, stop = applied(image, plan), 133 - plan.halo[1], 133 + plan.halo[1]
    pieces = [(image[:, :stop], (0, 0)), (image[:, start:], (0, start))]
    with ThreadPoolExecutor(2) as pool:
        left, right = pool.map(lambda piece: applied(piece[0], plan, origin=piece[1]), pieces)
    joined = np.hstack([left[:, :133], right[:, plan.halo[1] :]])
    assert np.std(joined - whole) < (0.2 if method == "bm3d" else 0.1) * plan.statistics[0].sigma


@pytest.mark.parametrize("change", [-1.9, 5])
def test_a_plan_keeps_the_intensity_of_a_darker_or_brighter_block(plane, method, change):
    plan = planned(plane.image + 2, plane.kernel, method=method)
    block = plane.image + 2 + change
    restored = applied(block, plan)
    assert restored.mean() == pytest.approx(block.mean(), abs=2e-3 * plane.image.max())
    assert plane.gain(restored - 2 - change) > 2


def test_gutters_between_pieces_do_not_mislead_the_plan(plane):
    montage = plane.image.copy()
    montage[:, 64:] += 1
    montage[:, 56:72] = np.nan
    plan = planned(montage, plane.kernel, method="wiener")
    assert plane.gain(applied(plane.image, plan)) > 2.5


def test_a_typed_noise_level_is_used(plane):
    typed = 2 * plane.image.mean() / 60
    plan = planned(plane.image, estimate_psf(plane.image, noise=typed), method="wiener")
    assert plan.statistics[0].sigma == pytest.approx(typed)


def again(case, made, **changes):
    return (apply_plan(case.image, replace(made._plan, **changes))).restored


def test_the_missing_cone_does_not_add_iterations(widefield):
    _, made = widefield
    (statistics,), count = made._plan.statistics, METHODS["richardson-lucy"].iterations
    assert count(statistics, 0.5) == count(replace(statistics, attenuation=30), 0.5)
    assert statistics.attenuation > 100


def test_a_cameras_fixed_pattern_does_not_become_structure(widefield, monkeypatch):
    case, made = widefield
    pattern = np.random.default_rng(2).normal(0, 40, case.image.shape[1:])
    patterned, clean = replace(case, image=case.image + pattern), again(case, made)

    def imprint():
        return np.vdot((again(patterned, made) - clean).mean(axis=0), pattern)

    left = imprint()
    monkeypatch.setattr("napari_surepsf.restore._observation.find_fixed_pattern", lambda stack: None)
    assert abs(left) < 0.6 * imprint()


def test_weighting_the_residual_saves_most_iterations(widefield, monkeypatch):
    case, made = widefield
    monkeypatch.setattr("napari_surepsf.restore._iteration._LEAST_CONTRAST", np.inf)
    plain = again(case, made)
    assert likeness(made.image, case.sharp) > likeness(plain, case.sharp) + 1.5


def test_the_start_from_binned_planes_takes_the_veil_from_a_broad_layer(monkeypatch):
    def layer(shape, seed):
        z, y, x = np.ogrid[tuple(slice(-1, 1, side * 1j) for side in shape)]
        return (abs(z) < 0.15) * (np.hypot(y, x) < 0.6) * (1.0 + 3 * (np.hypot(y, x - 0.2) < 0.1))

    case = microscopes.stack(WIDEFIELD, layer, shape=(16, 128, 128), peak=4000)
    made = restore(case, details=True)
    monkeypatch.setattr("napari_surepsf.restore._richardson_lucy.binned", lambda _: None)
    assert likeness(made.image, case.sharp) > likeness(again(case, made), case.sharp) + 0.5


def test_the_number_of_threads_changes_nothing(confocal, monkeypatch):
    case, made = confocal
    monkeypatch.setattr("napari_surepsf.restore._fused.workers", lambda size: 3)
    np.testing.assert_allclose(restore(case), made.image, atol=1e-3)


def test_noise_that_neighbours_share_counts_whole(confocal):
    case, _ = confocal
    noise = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=case.image.shape), (0, 0.7, 0.7))
    pixels = first_pixels(case.image + 25 * noise / noise.std(), case.psf)
    assert measure_statistics(pixels, case.psf, (0.2 / 0.07, 1, 1)).sigma > 22


def test_frames_get_one_strength(spots, monkeypatch):
    choices, choose = [], _plan.choose_strength
    monkeypatch.setattr(_plan, "choose_strength", lambda *given: choices.append(1) or choose(*given))
    movie = np.stack([100 + (spots.image - 100.0) * share for share in (1, 0.5, 0.2)])
    deconvolve_stack(movie, axes="TYX", psf=spots.kernel)
    assert len(choices) == 1
