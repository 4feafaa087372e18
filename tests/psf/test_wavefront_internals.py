"""The gradient of the search for a wavefront, and each of its safeguards with the others out of the way."""

import numpy as np
import pytest

import microscopes
import scenes
from aberrations import CAMERA, FAULTS
from microscopes import CONFOCAL
from napari_surepsf import (
    estimate_psf,
    load_fit,
    save_fit,
)
from napari_surepsf.exposure import prepare
from napari_surepsf.psf import (
    EstimateSettings,
    Growth,
    Lens,
    _wavefront,
    build_model,
    lens_of,
)
from napari_surepsf.psf._fit import with_kernels_for
from napari_surepsf.psf._lens import PLAIN, confirmed, kernels_by_depth, proven
from napari_surepsf.psf._skewness import Detail, Skewness


def test_the_gradient_of_the_skewness_is_that_of_finite_differences(aberrated):
    model = build_model(EstimateSettings.of(**CAMERA, model="widefield"), 3, 24)
    values, amounts = model.ideal(), np.array([0.03, -0.02, 0.01])
    core = model.core(values)
    skewness = Skewness(
        Detail.of(prepare(aberrated.image), 1000, model, values), core, core.pupil.terms([*FAULTS]), amounts
    )
    rises = [
        np.subtract(*(skewness.at(amounts + s * step)[0].skewness for s in (1, -1)))
        for step in np.eye(3) / 1000
    ]
    assert skewness.at(amounts)[1]() == pytest.approx(500 * np.array(rises), rel=0.03)


def test_what_the_restorations_risk_speaks_against_is_dropped(aberrated, monkeypatch):
    real = _wavefront.risk_prefers
    monkeypatch.setattr(_wavefront, "refine_pupil", lambda *_: None)
    monkeypatch.setattr(
        _wavefront, "risk_prefers", lambda image, ours, theirs, spacing: real(image, theirs, ours, spacing)
    )
    fit = estimate_psf(aberrated.image, model="widefield", specimen="continuous", **CAMERA)
    assert not fit.wavefront
    np.testing.assert_array_equal(fit.psf, fit.psf[:, ::-1])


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


@pytest.mark.parametrize(("per_plane", "first"), [(0.01, 0), (0.013, 20 - 0.2 / 0.013)])
def test_the_kernels_by_depth_end_where_the_aberration_has_just_fallen_to_zero(per_plane, first):
    model = build_model(EstimateSettings.of(**CAMERA | CONFOCAL, model="confocal"), 3, 6)
    values = model.replaced(model.ideal(), spherical=0.2, side=1)
    blur = kernels_by_depth(model, values, Lens(growth=Growth(per_plane=per_plane, error=0, planes=41)))
    assert (blur.planes[0], blur.planes[-1]) == pytest.approx((first, 40), abs=1e-6)


@pytest.mark.parametrize(
    ("tiles", "risk", "expected"), [(8, 0, True), (3.5, 3.5, True), (3.5, 1, False), (12, -3, False)]
)
def test_the_tiles_and_sure_confirm_together_and_sure_can_refuse(tiles, risk, expected):
    assert confirmed(tiles, risk, PLAIN) == expected


def test_a_growth_that_the_restorations_risk_speaks_against_is_dropped(thick, monkeypatch):
    monkeypatch.setattr(_wavefront, "risk_prefers", lambda *_: -5.0)
    image, stated = thick
    assert lens_of(estimate_psf(image, model="widefield", specimen_index=1.33, **stated)).growth is None


def test_a_saved_fit_can_make_its_kernel_again(found, tmp_path):
    save_fit(found, tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")
    again = with_kernels_for(loaded, blur=found.params["blur"]).psf
    np.testing.assert_allclose(again, found.psf, atol=1e-4 * again.max())
    assert with_kernels_for(loaded, blur=1).psf.max() < 0.8 * again.max()


def test_the_kernels_by_depth_are_centred_fade_and_come_back_from_a_file(downwards, tmp_path):
    kernels = downwards._by_depth.kernels
    assert all(kernel.argmax() == kernel.size // 2 for kernel in kernels)
    assert np.all(np.diff([kernel.max() for kernel in kernels[1:]]) < 0)
    save_fit(downwards, tmp_path / "fit.json")
    loaded = load_fit(tmp_path / "fit.json")._by_depth
    assert loaded.planes == downwards._by_depth.planes
    np.testing.assert_array_equal(loaded.kernels, kernels)
