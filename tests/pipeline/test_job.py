import numpy as np
import pytest

import scenes
from napari_surepsf import InputError, PsfMap, deconvolve, deconvolve_stack, estimate_psf
from napari_surepsf._progress import Progress
from napari_surepsf._stack import Stack
from napari_surepsf.pipeline._description import Job
from napari_surepsf.pipeline._estimating import Fitted, Started
from napari_surepsf.pipeline._job import estimate_stack, run_job
from napari_surepsf.pipeline._options import job_from
from napari_surepsf.psf._records import SearchStep
from watched import with_records

FWHM = 2.3548


def widths(fits):
    """Sigma along x by channel and frame."""
    return np.array([[fit.fwhm[-1] / FWHM for fit in frames] for frames in fits.fits])


def measured(data, axes, **options):
    return estimate_stack(Stack(data=data, axes=axes), job_from(options))


@pytest.fixture(scope="module")
def channels(acquire):
    return np.stack([acquire(1.5), acquire(2.5)])


def test_a_single_image_gives_what_the_two_functions_give(acquire):
    image = acquire(2)
    restored, fits = deconvolve_stack(image, method="wiener")
    fit = estimate_psf(image)
    np.testing.assert_array_equal(fits.fits[0][0].psf, fit.psf)
    np.testing.assert_array_equal(restored, deconvolve(image, fit, method="wiener"))


def test_each_channel_has_its_psf_in_any_order_of_axes(channels):
    before = channels.copy()
    restored, fits = deconvolve_stack(channels, axes="CYX", method="wiener")
    np.testing.assert_allclose(widths(fits), [[1.5], [2.5]], rtol=0.08)
    np.testing.assert_array_equal(restored[1], deconvolve(channels[1], fits.fits[1][0], method="wiener"))
    turned, _ = deconvolve_stack(channels.transpose(2, 0, 1), axes="XCY", method="wiener")
    np.testing.assert_allclose(turned.transpose(1, 2, 0), restored, atol=0.05)
    np.testing.assert_array_equal(channels, before)


def test_focus_drift_shows_per_frame_and_is_averaged_when_pooled(acquire):
    sigmas = [1.5, 1.8, 2.1]
    movie = np.stack([acquire(sigma, seed=seed) for seed, sigma in enumerate(sigmas)])
    np.testing.assert_allclose(widths(measured(movie, "TYX", time="per-frame")), [sigmas], rtol=0.08)
    ((pooled,),) = widths(measured(movie, "TYX", specimen="points"))
    assert 1.5 < pooled < 2.1


def test_each_frame_is_restored_with_its_own_psf(channels):
    restored, fits = deconvolve_stack(channels, axes="TYX", time="per-frame", method="wiener")
    np.testing.assert_array_equal(restored[1], deconvolve(channels[1], fits.fits[0][1], method="wiener"))


def test_frames_share_the_iteration_count_but_not_the_noise_level(acquire, fit):
    frame = acquire(1.5).astype(np.float32)
    movie = np.stack([frame, frame / 10, np.full_like(frame, 5), np.full_like(frame, np.nan)])
    job = job_from({"psf": fit, "method": "richardson-lucy"})
    outcome = run_job(Stack(data=movie, axes="TYX"), job)
    (choice,), restored = outcome.choices, outcome.restored.data
    for index in (0, 1):
        alone = deconvolve(movie[index], fit, method=choice.method, iterations=choice.iterations)
        np.testing.assert_allclose(restored[index], alone, rtol=2e-3)  # each alone makes its own choice
    np.testing.assert_allclose(restored[2:], movie[2:], rtol=1e-5)


def test_records_say_where_they_belong(channels):
    place, seen, fractions = None, set(), []
    for record in with_records(estimate_stack, Stack(data=channels, axes="CYX"), Job())[1]:
        if isinstance(record, Started):
            place = record.channel
        elif isinstance(record, SearchStep):
            seen.add(place)
        elif isinstance(record, Fitted):
            assert record.channel == place
        elif isinstance(record, Progress) and place is not None:
            fractions.append(record.fraction)
    assert seen == {0, 1}
    assert min(fractions) < 0.5 <= max(fractions) <= 1


def test_volume_planes_and_one_plane(acquire):
    volume = acquire(1.5, (24, 64, 64), sigma_z=2)
    options = {"axes": "ZYX", "spacing": (0.3, 0.1, 0.1), "method": "wiener"}
    _, fits = deconvolve_stack(volume, **options)
    np.testing.assert_allclose(fits.fits[0][0].fwhm, FWHM * np.array([0.6, 0.15, 0.15]), rtol=0.12)
    planes, fits = deconvolve_stack(volume, mode="planes", **options)
    assert (planes.shape, fits.fits[0][0].spacing) == (volume.shape, (0.1, 0.1))
    plane, _ = deconvolve_stack(volume, select={"z": 5}, psf=fits, **options)
    np.testing.assert_array_equal(plane, [deconvolve(volume[5], fits.fits[0][0], method="wiener")])


def test_an_unknown_z_step_is_not_invented(acquire):
    fits = measured(acquire(1.5, (24, 64, 64), sigma_z=2), "ZYX", spacing=(0.1, 0.1))
    assert fits.fits[0][0].spacing is None
    assert "distance between planes is unknown" in fits.notes[0]


def test_the_estimate_keeps_to_a_region_or_mask_and_all_is_restored(channels):
    image = np.hstack(list(channels))
    restored, fits = deconvolve_stack(image, region=(0, 128, 128, 256), method="wiener")
    assert widths(fits) == pytest.approx(2.5, rel=0.08)
    np.testing.assert_array_equal(restored, deconvolve(image, fits.fits[0][0], method="wiener"))
    mask = np.broadcast_to(np.arange(256) < 128, image.shape)
    assert widths(measured(image, "YX", mask=mask)) == pytest.approx(1.5, rel=0.08)
    within = measured(image, "YX", region=(0, 128, 20, 200), mask=mask[:, 20:200])
    assert widths(within) == pytest.approx(1.5, rel=0.08)


def test_a_blank_channel_is_passed_through_and_reported(acquire):
    image = np.stack([acquire(2), np.full((128, 128), 7, np.uint16)])
    restored, fits = deconvolve_stack(image, axes="CYX", method="wiener", upsample=2)
    assert fits.fits[1] == (None,)
    np.testing.assert_array_equal(restored[1], np.full((256, 256), 7))
    assert fits.warnings[0].startswith("In channel 1: no PSF")
    with pytest.raises(InputError):
        deconvolve_stack(image[[1, 1]], axes="CYX")


def test_one_frame_among_many_blank_ones_is_found(acquire):
    movie = np.zeros((300, 48, 48), np.uint16)
    movie[7] = acquire(1.5, (48, 48))
    assert widths(measured(movie, "TYX")) == pytest.approx(widths(measured(movie[7], "YX")))


def test_colour_pictures_keep_their_alpha(acquire):
    picture = np.stack([acquire(2)] * 3 + [np.eye(128, dtype=np.uint16)])
    restored, fits = deconvolve_stack(picture, axes="SYX", method="wiener")
    assert widths(fits).shape == (1, 1)
    np.testing.assert_array_equal(restored[3], picture[3])


def test_a_map_is_measured_and_applied(channels):
    image = np.hstack(list(channels))
    restored, fits = deconvolve_stack(np.stack([image] * 2), axes="TYX", map_tile=128, method="wiener")
    ((psf_map,),) = fits.fits
    assert isinstance(psf_map, PsfMap)
    assert psf_map.fits[0].fwhm[1] < 0.7 * psf_map.fits[-1].fwhm[1]
    np.testing.assert_array_equal(restored[1], deconvolve(image, psf_map, method="wiener"))


def test_saved_psfs_follow_the_selected_channel_and_must_match(channels):
    restored, fits = deconvolve_stack(channels, axes="CYX", method="wiener")
    second, _ = deconvolve_stack(channels, axes="CYX", psf=fits, select={"C": 1}, method="wiener")
    np.testing.assert_array_equal(second, restored[1:])
    with pytest.raises(InputError, match="2 channels, but the image has 3"):
        deconvolve_stack(channels[[0, 1, 1]], axes="CYX", psf=fits)


def test_channels_in_another_order_get_a_warning(channels):
    fits = estimate_stack(Stack(data=channels, axes="CYX", channel_names=("a", "b")), Job())
    swapped = Stack(data=channels[::-1], axes="CYX", channel_names=("b", "a"))
    outcome = run_job(swapped, job_from({"psf": fits, "method": "wiener"}))
    assert "matched by their order" in outcome.fits.warnings[0]


def test_a_measured_psf_is_brought_to_the_images_pixels(acquire):
    image, options = acquire(2), {"method": "wiener", "spacing": (0.1, 0.1)}
    same, _ = deconvolve_stack(image, psf=scenes.gaussian_kernel(2, 2), **options)
    finer, _ = deconvolve_stack(image, psf=scenes.gaussian_kernel(4, 4), psf_spacing=(0.05, 0.05), **options)
    assert np.std(finer - same) < 0.1 * np.std(same - image)


def test_optics_reach_each_channel_and_options_override_the_stack(channels):
    stack = Stack(data=channels, axes="CYX", wavelengths=(0.45, 0.6), na=1.0, spacing={"Y": 0.1, "X": 0.1})
    fits = estimate_stack(stack, job_from({"na": 1.2}))
    assert [(f._settings.optics.wavelength, f._settings.optics.na) for (f,) in fits.fits] == [
        (0.45, 1.2),
        (0.6, 1.2),
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": "volume"}, "no Z axis"),
        ({"region": (0, 500, 0, 50)}, "leaves the image"),
        ({"region": (0, 50, 0, 50), "map_tile": 64}, "whole image"),
        ({"mask": np.ones((5, 5))}, "mask has shape"),
        ({"mask": np.zeros((128, 128))}, "no pixels"),
        ({"wavelength": (0.5, 0.6, 0.7)}, "3 wavelengths for 2 channels"),
        ({"wavelength": (520, 600)}, "in µm"),
        ({"spacing": (0.1,)}, "spacing"),
        ({"time": "each"}, "pooled, per-frame"),
    ],
)
def test_wrong_options_are_refused(channels, options, message):
    with pytest.raises(InputError, match=message):
        deconvolve_stack(channels, axes="CYX", **options)


def test_a_misspelt_option_is_an_error(channels):
    with pytest.raises(TypeError, match="metod"):
        deconvolve_stack(channels, metod="wiener")


def test_a_job_of_too_many_images_is_refused_at_once():
    with pytest.raises(InputError, match="1,000,000 planes or volumes"):
        deconvolve_stack(np.broadcast_to(np.uint8(0), (10**6, 32, 32)), axes="TYX")


def test_what_the_restoration_says_reaches_the_caller_but_its_warnings_no_later_image(acquire):
    wide = scenes.gaussian_kernel(2.5, 2.5)
    _, fits = deconvolve_stack(acquire(1.5), psf=wide, method="wiener")
    assert any("too wide" in warning for warning in fits.warnings)
    _, fits = deconvolve_stack(acquire(2.5), psf=fits, method="wiener", haze=0.5)
    assert not fits.warnings
    assert any("Intensities" in note for note in fits.notes)
