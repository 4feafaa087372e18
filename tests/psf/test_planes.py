"""Single planes from simulated microscopes."""

import numpy as np
import pytest
from scipy import ndimage, signal

import microscopes
import scenes
from microscopes import CONFOCAL, DRY, OIL, WIDEFIELD
from napari_surepsf import InputError, estimate_psf

PLATE = DRY | WIDEFIELD | {"spacing": (0.34, 0.34)}
SCANNER = OIL | CONFOCAL | {"spacing": (0.05, 0.05)}


def holds(fit, widths):
    return all(low < width < high for width, (low, high) in zip(widths, fit.fwhm_interval, strict=True))


@pytest.mark.parametrize("make", [microscopes.fibres, microscopes.texture, microscopes.beads])
def test_large_pixels_are_measured_with_the_optics_and_without(make):
    case = microscopes.plane(PLATE, make)
    assert max(case.fwhm / 0.34) < 1.6
    stated, plain = (estimate_psf(case.image, model="auto", **options) for options in (PLATE, {}))
    assert stated.fwhm == pytest.approx(case.fwhm, rel=0.07)
    assert plain.fwhm == pytest.approx(case.fwhm / 0.34, rel=0.15)
    assert stated.model == "widefield"
    assert not stated.warnings


@pytest.mark.parametrize("model", ["gaussian", "airy", "auto"])
@pytest.mark.parametrize("seed", range(2))
def test_puncta_are_not_taken_for_points(model, seed):
    case = microscopes.plane(SCANNER, microscopes.puncta, peak=300, seed=seed)
    fit, true = estimate_psf(case.image, model=model), case.fwhm / 0.05
    assert fit.specimen == "puncta"
    assert np.all(fit.fwhm < 1.1 * true)
    assert np.all(fit.fwhm > 0.85 * true)
    assert np.all(estimate_psf(case.image, model=model, specimen="points").fwhm > 1.07 * true)


def test_beads_are_still_points():
    case = microscopes.plane(SCANNER, microscopes.beads)
    fit = estimate_psf(case.image, model="auto")
    assert fit.specimen == "points"
    assert fit.fwhm == pytest.approx(case.fwhm / 0.05, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_interval_allows_for_spots_on_cells(seed):
    cells = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(220, 220)), 7) > 0
    kernel = scenes.gaussian_kernel(2, 2)
    clean = scenes.blur(30 * scenes.points(cells.shape, 250, seed) + cells, kernel)[0]
    assert holds(estimate_psf(scenes.photon_noise(clean, 800, seed)), (4.71, 4.71))


def test_bodies_of_one_size_are_not_taken_for_the_psf():
    bodies = ndimage.binary_dilation(scenes.points((300, 300), 60) > 0, np.hypot(*np.ogrid[-5:6, -5:6]) < 5.5)
    image = scenes.photon_noise(scenes.blur(1.0 * bodies, scenes.airy_kernel(3))[0], 500)
    fit = estimate_psf(image, model="auto")
    assert fit.model != "defocus"
    assert fit.fwhm == pytest.approx((3, 3), rel=0.15)


@pytest.mark.parametrize("model", ["gaussian", "auto"])
def test_blinking_dyes_leave_the_width_across_the_lines(model):
    case = microscopes.plane(
        SCANNER | {"spacing": (0.02, 0.02)},
        microscopes.fibres,
        side=256,
        detect=microscopes.blinking(excess=6),
    )
    fit = estimate_psf(case.image, model=model)
    assert fit.fwhm == pytest.approx(case.fwhm / 0.02, rel=0.15)
    assert not fit.warnings


@pytest.mark.parametrize("distance", [2.0, 3.5])
def test_a_missed_focus_is_found(distance):
    case = microscopes.plane(PLATE, microscopes.fibres, defocus=distance)
    fit = estimate_psf(case.image, model="auto", **PLATE)
    assert fit.model == "defocus"
    assert fit.derived["defocus_um"] == pytest.approx(distance, rel=0.1)
    assert scenes.kernel_distance(fit.psf, case.psf) < 0.15


@pytest.mark.parametrize("model", ["gaussian", "airy", "widefield"])
def test_no_psf_is_sharper_than_the_stated_optics(model):
    case = microscopes.plane(PLATE | {"spacing": (0.1, 0.1)}, microscopes.fibres)
    fit = estimate_psf(case.image, model=model, **case.stated | {"na": 0.5})
    assert min(fit.fwhm) >= 0.514 * 0.6 / 0.5
    assert "sharper than the stated optics" in fit.warnings[0]


def test_auto_keeps_to_the_models_that_have_a_fixed_parameter(image):
    assert estimate_psf(image, model="auto", fixed={"angle": 10}).params["angle"] == 10
    with pytest.raises(InputError, match="Name the model"):
        estimate_psf(image, model="auto", fixed={"alpha_x": 3})


def test_auto_finds_an_oval_blur(image, fit):
    assert estimate_psf(image, model="auto").params == pytest.approx(fit.params, rel=1e-3)


def test_only_a_scanners_noise_is_taken_for_one():
    counted = microscopes.plane(SCANNER, microscopes.fibres, detect=microscopes.blinking()).image
    streaky = ndimage.gaussian_filter(microscopes.texture((672, 672)), (0.5, 4))
    camera = scenes.photon_noise(scenes.over_pixels(streaky), 3000)
    notes = [" ".join(estimate_psf(image, model="auto").notes) for image in (counted, camera)]
    assert ["point scanner" in each for each in notes] == [True, False]


def test_a_slight_defocus_that_reverses_no_contrast_is_not_a_missed_focus():
    stated = PLATE | {"spacing": (0.15, 0.15)}
    case = microscopes.plane(stated, microscopes.beads, defocus=0.9, peak=20000)
    assert estimate_psf(case.image, model="auto", **stated).model == "widefield"


def test_the_interval_allows_for_the_width_of_tubules():
    def tubules(shape, seed):
        axes = microscopes.fibres(shape, seed)
        return ndimage.gaussian_filter(axes, 4.5)

    case = microscopes.plane(SCANNER, tubules)
    fit = estimate_psf(case.image, model="auto", **SCANNER)
    assert np.all(fit.fwhm > 1.15 * case.fwhm)
    assert holds(fit, case.fwhm)


def test_the_interval_allows_for_a_specimen_that_is_thicker_than_the_focus():
    stated = PLATE | {"spacing": (0.2, 0.2)}
    sharp, *hazy = (
        microscopes.plane(stated, microscopes.fibres, seed=seed, side=128, defocus=height, detect=np.asarray)
        for seed, height in enumerate((0, 0.6, 1.2, 1.8, 2.4))
    )
    light = sharp.image / sharp.image.mean() + 5 * sum(each.image / each.image.mean() for each in hazy)
    fit = estimate_psf(scenes.photon_noise(light, 3000), model="widefield", wavefront=False)
    assert np.all(fit.fwhm < 0.9 * sharp.fwhm / 0.2)
    assert holds(fit, sharp.fwhm / 0.2)


def test_streaks_that_last_for_a_few_lines_make_no_oval_psf():
    def detect(clean):
        rng = np.random.default_rng(0)
        streaks = ndimage.gaussian_filter1d(rng.normal(size=clean.shape), 3, axis=1)
        streaks = signal.lfilter([1], [1, -0.6], streaks, axis=0)
        streaks += 0.4 * ndimage.gaussian_filter1d(rng.normal(size=clean.shape), 2, axis=1)  # brief ones
        return rng.poisson((60 * clean + streaks * np.sqrt(120 * clean)).clip(0))

    case = microscopes.plane(SCANNER | {"spacing": (0.02, 0.02)}, microscopes.fibres, side=256, detect=detect)
    fit, oval = (estimate_psf(case.image, symmetry=each) for each in ("angled", "axis-aligned"))
    # Taken for detail, they would leave half a pixel.
    assert oval.fwhm == pytest.approx(case.fwhm / 0.02, rel=0.35)
    assert fit.fwhm[0] == pytest.approx(fit.fwhm[1])
    assert min(fit.fwhm) > min(oval.fwhm)
    assert ["kept round" in " ".join(each.notes) for each in (fit, oval)] == [True, False]


def test_a_rival_that_fits_a_little_better_does_not_replace_the_usual_model():
    case = microscopes.plane(PLATE | {"spacing": (0.2, 0.2)}, microscopes.cells, side=160)
    fit = estimate_psf(case.image, model="auto", wavefront=False)
    assert fit.model == "widefield"
    assert fit.fwhm == pytest.approx(case.fwhm / 0.2, rel=0.12)
