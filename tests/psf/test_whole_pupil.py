"""A lens whose faults no few terms describe, and specimens in which a few structures outshine the rest."""

import json

import numpy as np
import pytest

import microscopes
import scenes
from aberrations import CAMERA, balls, rough_lens
from napari_surepsf import InputError, estimate_psf, load_fit, save_fit


def unlikeness(psf, truth):
    """Of the cores, whatever their scale."""
    cores = [
        each[tuple(slice(n // 2 - h, n // 2 + h + 1) for n, h in zip(each.shape, (6, 10, 10), strict=True))]
        for each in (psf, truth)
    ]
    return 1 - np.corrcoef(cores[0].ravel(), cores[1].ravel())[0, 1] ** 2


@pytest.fixture(scope="module")
def refined():
    case = rough_lens()
    return case, estimate_psf(case.image, model="auto", **case.stated)


def test_ripples_beyond_the_named_terms_reach_the_psf(refined):
    case, fit = refined
    round_fit = estimate_psf(case.image, model="auto", wavefront=False, **case.stated)
    assert unlikeness(fit.psf, case.psf) < unlikeness(round_fit.psf, case.psf) / 4
    assert "SURE confirms them" in " ".join(fit.notes)
    assert "SURE confirms them" not in " ".join(round_fit.notes)


def test_smooth_bodies_which_cannot_guide_a_pupil_get_no_maps():
    case = microscopes.stack(CAMERA, balls, shape=(24, 96, 96))
    assert "SURE confirms them" not in " ".join(estimate_psf(case.image, model="auto", **case.stated).notes)


def test_the_maps_are_saved_and_damage_to_them_is_named(refined, tmp_path):
    save_fit(refined[1], path := tmp_path / "fit.json")
    assert load_fit(path)._lens == refined[1]._lens
    document = json.loads(path.read_text())
    document["fits"][0][0]["lens"]["aberration"]["ripples"].pop()
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="wavefront has been changed"):
        load_fit(path)


def test_bodies_among_molecules_are_not_taken_for_beads():
    shape = (20, 96, 112)

    def molecules_and_bodies(padded, seed):
        scene, (z, y, x) = np.ones(shape), np.ogrid[*map(slice, shape)]
        scene[10, 12::18, 12:70:18] = np.geomspace(300, 4800, 20).reshape(5, 4)
        for row in (26, 68):
            scene[np.hypot(2.5 * (z - 10), np.hypot(y - row, x - 92)) < 5] = 60
        return np.pad(scene, [((n - m) // 2,) * 2 for n, m in zip(padded, shape, strict=True)], "edge")

    case = microscopes.stack(CAMERA, molecules_and_bodies, shape=shape)
    fit = estimate_psf(case.image, model="auto", specimen="points", **case.stated)
    assert fit.fwhm == pytest.approx(case.fwhm, rel=0.1)


def test_a_few_bright_bodies_do_not_set_the_width():
    kernel, molecules = scenes.gaussian_kernel(1.2, 1.2), 3000 * scenes.points((256, 256), 500) + 20
    y, x = np.indices(molecules.shape)
    bodies = sum(np.hypot(y - row, x - column) < 2.5 for row, column in ((60, 70), (150, 190), (200, 90)))
    plain, outshone = (
        estimate_psf(np.random.default_rng(0).poisson(scenes.blur_periodic(scene, kernel)) + 100.0)
        for scene in (molecules, molecules + 8000 * bodies)
    )
    assert outshone.fwhm == pytest.approx(plain.fwhm, rel=0.05)
    assert outshone.specimen == plain.specimen
