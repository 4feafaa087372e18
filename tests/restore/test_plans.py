"""Chunks, PSF maps, progress and the residual."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, PsfMap, deconvolve, estimate_psf
from napari_surepsf.pipeline._deconvolve import plan_for
from napari_surepsf.restore._apply import apply_plan
from napari_surepsf.restore._settings import RestoreSettings
from watched import cancelled_when, with_records


def planned(image, psf, **options):
    return plan_for(image, "YX", psf, RestoreSettings(**options))


def applied(image, plan, **options):
    return (apply_plan(image, plan, **options)).restored


def psf_map(fit, kernels, columns, shape):
    return PsfMap(
        centers=tuple((y, x) for y in (20.0, 70.0) for x in columns),
        fits=2
        * tuple(
            replace(fit, psf=kernel, fwhm_interval=tuple((w, w) for w in fit.fwhm)) for kernel in kernels
        ),
        borrowed=2 * (False,) * len(kernels),
        shape=shape,
        tile=64,
    )


@pytest.fixture(scope="module")
def field(plane):
    """Blur that grows from left to right, the sharp scene, and the true map."""
    scene, sigmas, columns = scenes.discs((130, 300)), np.linspace(1, 2.6, 5), np.linspace(0, 267, 5)
    kernels = [scenes.gaussian_kernel(sigma, sigma) for sigma in sigmas]
    clean = sum(
        scenes.blur_periodic(scene, kernel)[16:-16, 16:-16] * np.interp(np.arange(268), columns, own)
        for kernel, own in zip(kernels, np.eye(5), strict=True)
    )
    image = scenes.white_noise(clean, 80)
    return image, scene[16:-16, 16:-16], psf_map(estimate_psf(plane.image), kernels, columns, image.shape)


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


@pytest.mark.parametrize("value", [0, np.nan])
def test_an_empty_block_passes_through(plane, method, value):
    block = np.full((30, 30), value)
    restored = applied(block, planned(plane.image, plane.kernel, method=method))
    np.testing.assert_allclose(restored, block, atol=1e-5)


def test_gutters_between_pieces_do_not_mislead_the_plan(plane):
    montage = plane.image.copy()
    montage[:, 64:] += 1
    montage[:, 56:72] = np.nan
    plan = planned(montage, plane.kernel, method="wiener")
    assert plane.gain(applied(plane.image, plan)) > 2.5


def test_a_map_beats_any_one_of_its_psfs(field):
    image, sharp, psf = field
    errors = [np.std(deconvolve(image, each, method="wiener") - sharp) for each in (psf, *psf.fits[:5])]
    assert errors[0] < 0.95 * min(errors[1:])


@pytest.mark.parametrize("upsample", [1, 2])
def test_a_uniform_map_leaves_no_seams(field, upsample):
    image, _, psf = field
    uniform = replace(psf, fits=(psf.fits[1],) * 10)
    tiled, single = (deconvolve(image, p, method="wiener", upsample=upsample) for p in (uniform, psf.fits[1]))
    assert np.abs(tiled - single).max() < 0.02 * np.ptp(single)


def test_a_map_of_another_field_is_refused(field):
    image, _, psf = field
    with pytest.raises(InputError, match="Estimate a map from this image"):
        deconvolve(image[:, 1:], psf)


@pytest.mark.parametrize("upsample", [1, 2])
@pytest.mark.parametrize("method", ["wiener", "auto"])
def test_the_residual_is_only_noise(field, upsample, method):
    image, _, psf = field
    plan = planned(image, psf, method=method, upsample=upsample)
    residual = (apply_plan(image, plan, residual=True)).residual
    assert residual.std() == pytest.approx(image.mean() / 80, rel=0.15)


def test_a_typed_noise_level_is_used(plane):
    typed = 2 * plane.image.mean() / 60
    plan = planned(plane.image, estimate_psf(plane.image, noise=typed), method="wiener")
    assert plan.statistics[0].sigma == pytest.approx(typed)


def test_a_noise_level_that_was_typed_for_another_image_is_not_used(plane):
    fit = estimate_psf(plane.image, noise=plane.image.mean() / 60)
    plan = planned(100 * plane.image, fit, method="wiener")
    assert plan.statistics[0].sigma == pytest.approx(100 * plane.image.mean() / 60, rel=0.1)


def test_progress_rises_to_its_end(plane):
    _, steps = with_records(deconvolve, np.dstack([plane.image] * 3), plane.kernel, method="bm3d")
    fractions = [step.fraction for step in steps if step.fraction is not None]
    assert fractions == sorted(fractions)
    assert len(set(fractions)) > 30
    assert fractions[-1] == pytest.approx(1)


def test_stopping_midway_leaves_no_thread_behind(field):
    image, _, psf = field
    before = threading.active_count()
    with cancelled_when(lambda step: step.fraction):
        deconvolve(image, psf, method="tv")
    assert threading.active_count() <= before


def test_an_uncertain_psf_is_narrowed(plane):
    wide = scenes.gaussian_kernel(2.2 * 1.25, 1.4 * 1.25, 30)
    fit = replace(estimate_psf(plane.image), psf=wide, fwhm=(4.0, 6.0), fwhm_interval=((3, 5), (4.5, 7.5)))
    careful, bold = (plane.gain(deconvolve(plane.image, psf, method="wiener")) for psf in (fit, wide))
    assert careful > bold + 0.5
