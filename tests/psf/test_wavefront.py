"""Aberrations are found where they are, and not where they are not."""

import numpy as np
import pytest
from scipy import ndimage, signal

import microscopes
import scenes
from microscopes import CONFOCAL, OIL, WIDEFIELD
from napari_surepsf import InputError, estimate_psf, estimate_psf_map, load_fit, save_fit
from napari_surepsf.exposure._exposure import pool, prepare
from napari_surepsf.psf import _wavefront
from napari_surepsf.psf._beads import _find_beads
from napari_surepsf.psf._estimate import fit_psf
from napari_surepsf.psf._fit import lens_of, with_kernels_for
from napari_surepsf.psf._inspection import with_params
from napari_surepsf.psf._lending import lend_wavefronts
from napari_surepsf.psf._lens import PLAIN, Growth, Lens, confirmed, kernels_by_depth, proven
from napari_surepsf.psf._records import WavefrontStep
from napari_surepsf.psf._settings import EstimateSettings, build_model
from napari_surepsf.psf._skewness import Detail, Skewness
from watched import with_records

CAMERA = OIL | WIDEFIELD | {"spacing": (0.25, 0.1, 0.1)}
FAULTS = {"astigmatism": 0.09, "coma y": -0.07, "spherical": 0.05}
SHAPE = (24, 96, 96)


def error(fit, truth):
    return np.linalg.norm(
        [fit.wavefront.get(name, 0) - truth.get(name, 0) for name in {*truth, *fit.wavefront}]
    )


def balls(shape, seed=0):
    """A few smooth bodies, whose edges any phase makes more skewed."""
    rng, places = np.random.default_rng(seed), np.indices(shape).T * (2.5, 1, 1)
    centres = rng.uniform(0.3, 0.7, (3, 3)) * shape * (0, 1, 1) + (1.25 * shape[0], 0, 0)
    return 0.03 + np.any([np.linalg.norm(places - each, axis=-1).T < 20 for each in centres], axis=0)


def crowded(shape, seed=0):
    return scenes.points(shape, int(np.prod(shape)) // 1500, seed) + microscopes.fibres(shape, seed) / 5


@pytest.fixture(scope="module")
def case():
    return microscopes.stack(CAMERA, crowded, shape=SHAPE, filling=1, wavefront=FAULTS)


@pytest.fixture(scope="module")
def watched(case):
    return with_records(estimate_psf, case.image, model="auto", specimen="continuous", **CAMERA)


@pytest.fixture(scope="module")
def found(watched):
    return watched[0]


def test_the_terms_are_found_with_their_intervals_and_no_others(found):
    assert found.wavefront.keys() == found.wavefront_interval.keys() == FAULTS.keys()
    assert error(found, FAULTS) < 0.015
    for name, (low, high) in found.wavefront_interval.items():
        assert low - 0.003 < FAULTS[name] < high + 0.003
        assert high - low < 0.03
    assert found.params["side"] == 1
    assert found.strehl == pytest.approx(np.exp(-4 * np.pi**2 * sum(np.square([*FAULTS.values()]))), abs=0.06)
    assert any("DIC prism" in note for note in found.notes)


def test_the_search_can_be_watched(watched):
    fit, seen = watched
    first, *_, last = (step.terms for step in seen if isinstance(step, WavefrontStep))
    assert first["astigmatism"] == 0
    assert last["astigmatism"] == pytest.approx(fit.wavefront["astigmatism"], abs=0.005)


def test_the_gradient_of_the_skewness_is_that_of_finite_differences(case):
    model = build_model(EstimateSettings.of(**CAMERA, model="widefield"), 3, 24)
    values, amounts = model.ideal(), np.array([0.03, -0.02, 0.01])
    core = model.core(values)
    skewness = Skewness(
        Detail.of(prepare(case.image), 1000, model, values), core, core.pupil.terms([*FAULTS]), amounts
    )
    rises = [
        np.subtract(*(skewness.at(amounts + s * step)[0].skewness for s in (1, -1)))
        for step in np.eye(3) / 1000
    ]
    assert skewness.at(amounts)[1]() == pytest.approx(500 * np.array(rises), rel=0.03)


def test_what_the_restorations_risk_speaks_against_is_dropped(case, monkeypatch):
    real = _wavefront.risk_prefers
    monkeypatch.setattr(
        _wavefront, "risk_prefers", lambda image, ours, theirs, spacing: real(image, theirs, ours, spacing)
    )
    fit = estimate_psf(case.image, model="widefield", specimen="continuous", **CAMERA)
    assert not fit.wavefront
    np.testing.assert_array_equal(fit.psf, fit.psf[:, ::-1])


def test_it_can_be_turned_off(case):
    fit = estimate_psf(case.image, model="widefield", wavefront=False, **CAMERA)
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


@pytest.mark.parametrize("seed", [2, 3, 10, 20, 21])
def test_the_tiles_propose_nothing_where_the_edges_of_discs_favour_some_phase(seed, monkeypatch):
    monkeypatch.setattr(_wavefront, "confirmed", lambda *_: True)
    stated = CAMERA | {"spacing": (0.08, 0.08)}
    image = microscopes.plane(stated, scenes.discs, seed=seed, side=96, peak=3000).image
    assert not estimate_psf(image, model="widefield", **stated).wavefront


@pytest.mark.parametrize(
    ("amounts", "expected"),
    [((2.3, 0, 0), (0, 0, 0)), ((3.5, 0, 0), (1, 0, 0)), ((0, 6, 1), (0, 1, 0)), ((0, 6, 2), (0, 1, 1))],
)
def test_a_term_is_proven_if_its_pair_is_and_its_own_interval_excludes_zero(amounts, expected):
    assert tuple(proven(["spherical", "coma x", "coma y"], np.array(amounts), np.eye(3))) == expected


@pytest.mark.parametrize("seed", [1, 8])
def test_a_lenss_own_spherical_aberration_has_its_side_and_does_not_grow(seed):
    faults = {"spherical": -0.12, "coma x": 0.05}
    case = microscopes.stack(
        CAMERA, microscopes.fibres, seed=seed, shape=(20, 64, 64), filling=1, wavefront=faults
    )
    fit = estimate_psf(case.image, model="widefield", **CAMERA)
    assert -0.2 < fit.wavefront["spherical"] < -0.08
    assert lens_of(fit).growth is None


@pytest.mark.parametrize(("per_plane", "first"), [(0.01, 0), (0.013, 20 - 0.2 / 0.013)])
def test_the_kernels_by_depth_end_where_the_aberration_has_just_fallen_to_zero(per_plane, first):
    model = build_model(EstimateSettings.of(**CAMERA | CONFOCAL, model="confocal"), 3, 6)
    values = model.replaced(model.ideal(), spherical=0.2, side=1)
    blur = kernels_by_depth(model, values, Lens(growth=Growth(per_plane=per_plane, error=0, planes=41)))
    assert (blur.planes[0], blur.planes[-1]) == pytest.approx((first, 40), abs=1e-6)


def test_none_is_sought_in_a_field_of_a_few_resolved_points():
    stated = CAMERA | {"spacing": (0.03, 0.03)}
    image = microscopes.plane(stated, microscopes.cells, side=48).image
    assert estimate_psf(image, model="widefield", **stated).strehl is None


def test_spots_with_a_shape_of_their_own_are_not_fitted_as_beads():
    scene = np.zeros((20, 64, 64))
    scene[10, [32, 28, 36, 32, 32], [32, 32, 32, 28, 36]] = 1.5, 1, 1, 1, 1
    psf = scenes.over_pixels(microscopes.fine_psf(CAMERA, 0.25 * np.arange(-10, 11), 20))
    image = scenes.photon_noise(signal.fftconvolve(scene, psf, "same"), 3000)
    assert lens_of(estimate_psf(image, model="widefield", specimen="points", **CAMERA)).source == "specimen"


def test_a_saved_fit_keeps_the_wavefront_and_can_make_its_kernel_again(found, tmp_path):
    save_fit(found, path := tmp_path / "fit.json")
    loaded = load_fit(path)
    for name in ("wavefront", "wavefront_interval", "strehl", "_lens"):
        assert getattr(loaded, name) == getattr(found, name)
    np.testing.assert_array_equal(loaded.psf, found.psf)
    assert path.stat().st_size < 0.7 * found.psf.nbytes
    again = with_kernels_for(loaded, blur=found.params["blur"]).psf
    np.testing.assert_allclose(again, found.psf, atol=1e-4 * again.max())
    assert with_kernels_for(loaded, blur=1).psf.max() < 0.8 * again.max()
    path.write_text(path.read_text().replace('"coma y",', '"comma",'))
    with pytest.raises(InputError, match="wavefront has been changed"):
        load_fit(path)


def test_a_side_set_by_hand_turns_the_round_terms_alone(found):
    turned = with_params(found, {"side": -1})
    assert turned.wavefront == pytest.approx(found.wavefront | {"spherical": -found.wavefront["spherical"]})
    assert (found.set_by_user, turned.set_by_user) == ((), ("side",))


def test_a_channel_without_detail_borrows_and_one_with_a_better_lens_refuses(found):
    red = CAMERA | {"wavelength": 0.62}
    scaled = {name: waves * 0.53 / 0.62 for name, waves in FAULTS.items()}
    smooth = microscopes.stack(red, balls, shape=SHAPE, peak=300, filling=1, wavefront=scaled)
    sharp = microscopes.stack(red, crowded, shape=SHAPE, filling=1)
    own = [estimate_psf(each.image, model="auto", specimen="continuous", **red) for each in (smooth, sharp)]
    lender, borrower, refuser = lend_wavefronts([found, *own])
    assert (lender, refuser) == (found, own[1])
    assert error(borrower, scaled) < 0.02 < 0.08 < error(own[0], scaled)
    assert any("another channel" in note for note in borrower.notes)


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


@pytest.mark.parametrize(
    ("tiles", "risk", "expected"), [(8, 0, True), (3.5, 3.5, True), (3.5, 1, False), (12, -3, False)]
)
def test_the_tiles_and_sure_confirm_together_and_sure_can_refuse(tiles, risk, expected):
    assert confirmed(tiles, risk, PLAIN) == expected


def test_only_single_beads_that_are_whole_and_in_one_layer_are_fitted():
    def centres(*spots):
        scene = np.zeros((40, 90, 90))
        for *place, light in spots:
            scene[*place] = light
        patch = ndimage.gaussian_filter(scene, 1.3)
        beads = _find_beads(patch, 1e-4, np.full(3, 3.0), np.full(3, 6))
        return sorted(round(bead.light[6, 6, 6] / patch.max() * scene.max(), 1) for bead in beads)

    singles = [(10, 20, 20, 1), (10, 20, 60, 1.1), (11, 60, 20, 1.2)]
    clump, at_the_border, pair = (10, 60, 60, 2.5), (10, 40, 86, 0.9), [(10, 78, 36, 0.8), (10, 78, 45, 0.7)]
    assert centres((1, 20, 20, 1)) == []
    assert centres(*singles, clump, at_the_border, *pair) == [1, 1.1, 1.2]
    assert not centres(*singles, (30, 60, 60, 1))


def test_frames_pool_and_a_map_follows_the_field():
    stated = CAMERA | {"spacing": (0.08, 0.08)}

    def plane(coma, **options):
        return microscopes.plane(
            stated, crowded, filling=1, wavefront={"coma x": coma}, side=128, **options
        ).image

    settings = EstimateSettings.of(model="widefield", **stated)
    frames = [prepare(plane(0.1, peak=150, seed=seed)) for seed in range(3)]
    one, three = ((fit_psf(each, settings)) for each in (frames[0], pool(frames)))
    assert np.ptp(three.wavefront_interval["coma x"]) < np.ptp(one.wavefront_interval.get("coma x", (0, 1)))
    field = estimate_psf_map(
        np.hstack([plane(-0.1, peak=4000), plane(0.1, peak=4000)]), tile=128, model="widefield", **stated
    )
    assert [field.fits[end].wavefront["coma x"] for end in (0, -1)] == pytest.approx([-0.1, 0.1], abs=0.025)
    assert field.spacing == (0.08, 0.08)


@pytest.fixture(scope="module")
def thick():
    """SpotWidths from the coverslip to 13 µm into water, through an oil lens."""
    stated = OIL | WIDEFIELD | {"na": 1.3, "spacing": (0.35, 0.12, 0.12)}
    scene, planes, clean = scenes.points((44, 80, 80), 500, 1), np.linspace(0, 43, 5), 0
    for plane, weights in zip(planes, np.eye(5), strict=True):
        depth = 0.35 * plane * 1.33 / 1.515
        fine = microscopes.fine_psf(stated, 0.35 * np.arange(-10, 11), 30, 1, 1.33, depth + 1e-3)
        share = np.interp(np.arange(44), planes, weights)[:, None, None]
        clean += signal.fftconvolve(scene * share, scenes.over_pixels(fine), "same")
    return scenes.photon_noise(clean.clip(0), 3000), stated


def test_the_growth_with_depth_is_measured_whichever_way_the_stack_runs(thick, tmp_path):
    image, stated = thick
    down, up = (
        estimate_psf(image[::order], model="widefield", specimen_index=1.33, **stated) for order in (1, -1)
    )
    assert (down.params["side"], up.params["side"]) == (-1, 1)
    model = build_model(down._settings, 3)
    physical = model.growth_per_plane(np.array([*down.params.values()]), 1.33)
    assert [lens_of(each).growth.per_plane for each in (down, up)] == pytest.approx([physical] * 2, rel=0.3)
    assert down.params["spherical"] + 21.5 * lens_of(down).growth.per_plane == pytest.approx(0, abs=0.05)
    assert any("grows by" in note and "later planes" in note for note in down.notes)
    kernels = down._by_depth.kernels
    assert all(kernel.argmax() == kernel.size // 2 for kernel in kernels)
    assert np.all(np.diff([kernel.max() for kernel in kernels[1:]]) < 0)
    save_fit(down, tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")._by_depth
    assert loaded.planes == down._by_depth.planes
    np.testing.assert_array_equal(loaded.kernels, kernels)


def test_a_spherical_aberration_is_not_given_a_steep_rim_that_the_image_does_not_show():
    deep = {"filling": 0.92, "specimen_index": 1.4, "depth": 8}
    case = microscopes.stack(CAMERA, microscopes.fibres, seed=1, **deep)
    fit = estimate_psf(case.image, model="auto", **CAMERA)
    assert fit.fwhm[1:] == pytest.approx(case.fwhm[1:], rel=0.015)
    assert fit.fwhm_interval[0][0] < case.fwhm[0] < fit.fwhm_interval[0][1]


def test_a_growth_that_the_restorations_risk_speaks_against_is_dropped(thick, monkeypatch):
    monkeypatch.setattr(_wavefront, "risk_prefers", lambda *_: -5.0)
    image, stated = thick
    assert lens_of(estimate_psf(image, model="widefield", specimen_index=1.33, **stated)).growth is None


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
def test_beads_give_the_pupil_without_their_own_size(count):
    fine = microscopes.fine_psf(CAMERA, np.arange(-40, 41) * 0.25 / 3, 32, filling=0.95, wavefront=FAULTS)
    z, y, x = np.ogrid[-3:4, -5:6, -5:6]
    sphere = np.clip((0.125 - np.sqrt((z / 12) ** 2 + (y / 30) ** 2 + (x / 30) ** 2)) * 30 + 0.5, 0, 1)
    bead, clean = signal.fftconvolve(fine, sphere, "same"), np.zeros((81, 400, 400))
    for top, left in [(20, 31), (190, 12), (5, 200), (181, 195)][:count]:
        clean[:, top : top + 195, left : left + 195] += bead
    image = scenes.photon_noise(scenes.over_pixels(clean[1::3, :399, :399].clip(0)), 3000)
    sized = estimate_psf(image, model="widefield", bead_diameter=0.25, **CAMERA)
    assert lens_of(sized).source == "beads"
    assert not any(lens_of(sized).aberration.drift)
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
def test_bad_options_are_named(case, options, message):
    with pytest.raises(InputError, match=message):
        estimate_psf(case.image, **{"model": "auto"} | CAMERA | options)
