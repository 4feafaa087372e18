"""Aberrations are found where they are, and not where they are not."""

import json

import numpy as np
import pytest
from scipy import ndimage, signal

import beads
import microscopes
import scenes
from aberrations import CAMERA, FAULTS, SHAPE, balls, crowded, error
from microscopes import CONFOCAL, WIDEFIELD
from napari_surepsf import (
    InputError,
    deconvolve_stack,
    estimate_psf,
    estimate_psf_map,
    load_fit,
    save_fit,
)


@pytest.fixture
def lens(tmp_path):
    """What a fit's file says of its lens."""

    def lens(fit):
        save_fit(fit, tmp_path / "lens.json", overwrite=True)
        return json.loads((tmp_path / "lens.json").read_text("utf-8"))["fits"][0][0]["lens"]

    return lens


def says(fit, words):
    return any(words in note for note in fit.notes)


def test_the_terms_are_found_with_their_intervals_and_no_others(found):
    assert found.wavefront.keys() == found.wavefront_interval.keys() == FAULTS.keys()
    assert error(found, FAULTS) < 0.015
    for name, (low, high) in found.wavefront_interval.items():
        assert low - 0.003 < FAULTS[name] < high + 0.003
        assert high - low < 0.03
    assert found.params["side"] == 1
    assert found.strehl == pytest.approx(np.exp(-4 * np.pi**2 * sum(np.square([*FAULTS.values()]))), abs=0.06)
    assert any("DIC prism" in note for note in found.notes)


def test_it_can_be_turned_off(aberrated):
    fit = estimate_psf(aberrated.image, model="widefield", wavefront=False, **CAMERA)
    assert (fit.wavefront, fit.strehl, fit.params["side"]) == ({}, None, 0)


@pytest.mark.parametrize("kind", [WIDEFIELD, CONFOCAL], ids=lambda kind: kind["modality"])
def test_nothing_is_invented_on_smooth_bodies(kind):
    stated = CAMERA | kind
    fit = estimate_psf(microscopes.stack(stated, balls, shape=SHAPE, filling=1).image, model="auto", **stated)
    assert not fit.wavefront


@pytest.mark.parametrize("seed", [2, 3, 5, 6, 9])
def test_nothing_is_invented_where_the_edges_of_discs_favour_some_phase(seed):
    stated = CAMERA | {"spacing": (0.08, 0.08)}
    image = microscopes.plane(stated, scenes.discs, seed=seed, side=96, peak=3000).image
    assert not estimate_psf(image, model="widefield", **stated).wavefront


@pytest.mark.parametrize("seed", [1, 8])
def test_a_lenss_own_spherical_aberration_has_its_side_and_does_not_grow(seed):
    faults = {"spherical": -0.12, "coma x": 0.05}
    case = microscopes.stack(
        CAMERA, microscopes.fibres, seed=seed, shape=(20, 64, 64), filling=1, wavefront=faults
    )
    fit = estimate_psf(case.image, model="widefield", **CAMERA)
    assert -0.2 < fit.wavefront["spherical"] < -0.08
    assert not says(fit, "grows by")


def test_none_is_sought_in_a_field_of_a_few_resolved_points():
    stated = CAMERA | {"spacing": (0.03, 0.03)}
    image = microscopes.plane(stated, microscopes.cells, side=48).image
    assert estimate_psf(image, model="widefield", **stated).strehl is None


def test_spots_with_a_shape_of_their_own_are_not_fitted_as_beads(lens):
    scene = np.zeros((20, 64, 64))
    scene[10, [32, 28, 36, 32, 32], [32, 32, 32, 28, 36]] = 1.5, 1, 1, 1, 1
    psf = scenes.over_pixels(microscopes.fine_psf(CAMERA, 0.25 * np.arange(-10, 11), 20))
    image = scenes.photon_noise(signal.fftconvolve(scene, psf, "same"), 3000)
    assert lens(estimate_psf(image, model="widefield", specimen="points", **CAMERA))["source"] == "specimen"


def test_a_saved_fit_keeps_the_wavefront(found, lens, tmp_path):
    save_fit(found, path := tmp_path / "fit.json")
    loaded = load_fit(path)
    for name in ("wavefront", "wavefront_interval", "strehl"):
        assert getattr(loaded, name) == getattr(found, name)
    np.testing.assert_array_equal(loaded.psf, found.psf)
    assert path.stat().st_size < 0.7 * found.psf.nbytes
    assert lens(loaded) == lens(found)
    path.write_text(path.read_text().replace('"coma y",', '"comma",'))
    with pytest.raises(InputError, match="wavefront has been changed"):
        load_fit(path)


def test_a_channel_without_detail_borrows_and_one_with_a_better_lens_refuses(aberrated):
    red = CAMERA | {"wavelength": 0.62}
    scaled = {name: waves * 0.53 / 0.62 for name, waves in FAULTS.items()}
    smooth = microscopes.stack(red, balls, shape=SHAPE, peak=300, filling=1, wavefront=scaled)
    sharp = microscopes.stack(red, crowded, shape=SHAPE, filling=1)
    options = {"model": "widefield", "specimen": "continuous", **red}
    _, fits = deconvolve_stack(
        np.stack([aberrated.image, smooth.image, sharp.image]),
        axes="CZYX",
        method="wiener",
        **options | {"wavelength": [0.53, 0.62, 0.62]},
    )
    (lender,), (borrower,), (refuser,) = fits.fits
    assert error(lender, FAULTS) < 0.015
    assert not refuser.wavefront
    assert error(borrower, scaled) < 0.02 < 0.08 < error(estimate_psf(smooth.image, **options), scaled)
    assert [says(each, "another channel") for each in (lender, borrower, refuser)] == [False, True, False]


def test_one_plane_shows_coma_but_claims_no_astigmatism():
    stated = CAMERA | {"spacing": (0.08, 0.08)}
    faults = {"coma x": -0.08, "astigmatism": 0.05}
    image = microscopes.plane(stated, microscopes.fibres, filling=1, wavefront=faults, peak=3000).image
    assert error(estimate_psf(image, model="auto", **stated), {"coma x": -0.08}) < 0.025
    assert estimate_psf(image.T[::-1], model="auto", **stated).wavefront["coma y"] > 0.05


def test_dark_structures_on_a_bright_ground_give_the_same_coma():
    stated = CAMERA | {"spacing": (0.08, 0.08)}
    image = microscopes.plane(
        stated, microscopes.fibres, filling=1, wavefront={"coma x": -0.08}, peak=3000
    ).image
    assert error(estimate_psf(10_000.0 - image, model="auto", **stated), {"coma x": -0.08}) < 0.025


def test_one_bright_spot_does_not_silence_the_rest_of_the_field():
    def with_a_lamp(shape, seed):
        scene = microscopes.fibres(shape, seed)
        scene[300, 300] = 0.003 * scene.sum()
        return scene

    stated = CAMERA | {"spacing": (0.08, 0.08)}
    image = microscopes.plane(stated, with_a_lamp, filling=1, wavefront={"coma x": -0.08}, peak=30000).image
    fit = estimate_psf(image, model="widefield", specimen="filaments", **stated)
    assert error(fit, {"coma x": -0.08}) < 0.025


def test_none_is_sought_under_pixels_that_hide_the_pattern():
    stated = CAMERA | {"spacing": (0.4, 0.4)}
    image = microscopes.plane(stated, microscopes.fibres, side=96).image
    assert estimate_psf(image, model="widefield", **stated).strehl is None


SINGLES = [(10, 20, 20), (10, 20, 62), (11, 62, 20)]


def fit_to_beads(places, planes=21):
    light, _ = beads.diffracted((planes, 96, 96), np.array(places), CAMERA, wavefront=FAULTS)
    return estimate_psf(beads.recorded(light), model="widefield", specimen="points", **CAMERA)


@pytest.mark.parametrize("offsets", [(-1.5, -0.5, 0.5, 1.5), (-2, 1.5)], ids=["clumps", "pairs"])
def test_beads_that_are_not_alone_do_not_spoil_the_pupil(offsets):
    fit = fit_to_beads([*SINGLES, *((10, at, at + offset) for at in (42, 60) for offset in offsets)])
    assert says(fit, "The beads show")
    assert error(fit, FAULTS) < 0.015
    assert fit.fwhm == pytest.approx(fit_to_beads(SINGLES).fwhm, rel=0.02)


@pytest.mark.parametrize(
    ("places", "planes"),
    [([(0, 48, 48)], 21), ([(10, 48, 93)], 21), ([*SINGLES, (24, 62, 62)], 33)],
    ids=["in the first plane", "at the border", "two layers"],
)
def test_spots_that_are_no_whole_beads_in_one_layer_are_not_fitted_as_such(places, planes, lens):
    assert lens(fit_to_beads(places, planes))["source"] != "beads"


def test_frames_pool_and_a_map_follows_the_field():
    stated = CAMERA | {"spacing": (0.08, 0.08)}

    def plane(coma, **options):
        return microscopes.plane(
            stated, crowded, filling=1, wavefront={"coma x": coma}, side=128, **options
        ).image

    frames = np.stack([plane(0.1, peak=150, seed=seed) for seed in range(3)])
    one = estimate_psf(frames[0], model="widefield", **stated)
    ((three,),) = deconvolve_stack(frames, axes="TYX", model="widefield", method="wiener", **stated)[1].fits
    assert np.ptp(three.wavefront_interval["coma x"]) < np.ptp(one.wavefront_interval.get("coma x", (0, 1)))
    field = estimate_psf_map(
        np.hstack([plane(-0.1, peak=4000), plane(0.1, peak=4000)]), tile=128, model="widefield", **stated
    )
    assert [field.fits[end].wavefront["coma x"] for end in (0, -1)] == pytest.approx([-0.1, 0.1], abs=0.025)
    assert field.spacing == (0.08, 0.08)


def test_the_growth_with_depth_is_measured_whichever_way_the_stack_runs(thick, downwards, lens):
    image, stated = thick
    upwards = estimate_psf(image[::-1], model="widefield", specimen_index=1.33, **stated)
    assert (downwards.params["side"], upwards.params["side"]) == (-1, 1)
    # The path through one plane's worth of water, less what refocusing takes up, over the pupil.
    lateral = downwards.params["na"] * np.sqrt(np.linspace(0, 1, 200))
    water, oil = (np.sqrt(index**2 - lateral**2) for index in (1.33, 1.515))
    left = water - np.polyval(np.polyfit(oil, water, 1), oil)
    physical = 0.35 * 1.33 / 1.515 * left.std() / stated["wavelength"]
    down, up = (lens(each)["growth"]["per_plane"] for each in (downwards, upwards))
    assert [down, up] == pytest.approx([-physical] * 2, rel=0.3)
    assert downwards.params["spherical"] + 21.5 * down == pytest.approx(0, abs=0.05)
    assert any("grows by" in note and "later planes" in note for note in downwards.notes)


def test_a_spherical_aberration_is_not_given_a_steep_rim_that_the_image_does_not_show():
    deep = {"filling": 0.92, "specimen_index": 1.4, "depth": 8}
    case = microscopes.stack(CAMERA, microscopes.fibres, seed=1, **deep)
    fit = estimate_psf(case.image, model="auto", **CAMERA)
    assert fit.fwhm[1:] == pytest.approx(case.fwhm[1:], rel=0.015)
    assert fit.fwhm_interval[0][0] < case.fwhm[0] < fit.fwhm_interval[0][1]


def test_a_stack_that_shows_its_side_overrules_the_stated_coverslip(thick):
    image, stated = thick
    fit = estimate_psf(image[20:], model="widefield", fixed={"spherical": 0.3}, coverslip="last", **stated)
    assert fit.params["side"] == -1


def test_the_coverslip_tells_the_side_where_the_specimen_does_not():
    """The stack is averaged with its mirror image, so that it has no side of its own."""
    stated = CAMERA | CONFOCAL | {"spacing": (0.2, 0.08, 0.08)}
    image = microscopes.stack(stated, microscopes.texture, shape=(16, 48, 48)).image.astype(float)
    image = image + image[::-1] + np.random.default_rng(0).normal(0, 5, image.shape)
    options = {"model": "confocal", "fixed": {"spherical": 0.2}, **stated}
    sides = [estimate_psf(image, coverslip=end, **options).params["side"] for end in ("first", None, "last")]
    assert sides == [-1, 0, 1]


@pytest.mark.parametrize("count", [1, 4])
def test_beads_give_the_pupil_without_their_own_size(count, lens):
    fine = microscopes.fine_psf(CAMERA, np.arange(-40, 41) * 0.25 / 3, 32, filling=0.95, wavefront=FAULTS)
    z, y, x = np.ogrid[-3:4, -5:6, -5:6]
    sphere = np.clip((0.125 - np.sqrt((z / 12) ** 2 + (y / 30) ** 2 + (x / 30) ** 2)) * 30 + 0.5, 0, 1)
    bead, clean = signal.fftconvolve(fine, sphere, "same"), np.zeros((81, 400, 400))
    for top, left in [(20, 31), (190, 12), (5, 200), (181, 195)][:count]:
        clean[:, top : top + 195, left : left + 195] += bead
    image = scenes.photon_noise(scenes.over_pixels(clean[1::3, :399, :399].clip(0)), 3000)
    sized = estimate_psf(image, model="widefield", bead_diameter=0.25, **CAMERA)
    assert says(sized, "The beads show")
    assert not any(lens(sized)["aberration"]["drift"])
    assert error(sized, FAULTS) < 0.015
    assert sized.params["na"] == pytest.approx(0.95 * 1.4, rel=0.02)
    truth = scenes.full_widths(ndimage.uniform_filter(fine, (1, 3, 3))) / 3 * CAMERA["spacing"]
    assert sized.fwhm == pytest.approx(truth, rel=0.05)
    assert scenes.full_widths(bead)[-1] / 30 > 1.1 * truth[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coverslip": "top"}, "first"),
        ({"specimen_index": 133}, "water has 1.33"),
        ({"wavefront": "no"}, "True or False"),
        ({"bead_diameter": 100}, "100 nm is 0.1"),
        ({"bead_diameter": 0.1, "spacing": None}, "pixel size"),
        ({"bead_diameter": 0.1, "model": "gaussian"}, "'auto'"),
        ({"bead_diameter": 0.1, "specimen": "filaments"}, "'points'"),
        ({"modality": "two-photon", "fixed": {"na": 1.2}}, "the excitation's"),
    ],
)
def test_bad_options_are_named(aberrated, options, message):
    with pytest.raises(InputError, match=message):
        estimate_psf(aberrated.image, **{"model": "auto"} | CAMERA | options)
