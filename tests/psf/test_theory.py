"""The PSF from the optics, and one from beads without their size."""

import numpy as np
import pytest
from scipy import signal

import microscopes
import scenes
from microscopes import CONFOCAL, OIL, TWO_PHOTON, WIDEFIELD
from napari_surepsf import InputError, deconvolve_stack, theoretical_psf


@pytest.mark.parametrize("kind", [WIDEFIELD, CONFOCAL, TWO_PHOTON])
@pytest.mark.parametrize("spacing", [(0.06, 0.06), (0.15, 0.06, 0.06)])
def test_it_is_the_focus_of_independent_diffraction_code(kind, spacing):
    stated, half = OIL | kind | {"spacing": spacing}, 4 * (len(spacing) - 2)
    true = scenes.over_pixels(
        microscopes.fine_psf(stated, 0.15 * np.arange(-half, half + 1), 20, filling=1.0)
    )
    psf = theoretical_psf(**stated)
    assert psf.sum() == pytest.approx(1)
    cores = (
        each[*(slice(n // 2 - h, n // 2 + h + 1) for n, h in zip(each.shape, (half, 6, 6), strict=True))]
        for each in (psf.reshape(-1, *psf.shape[-2:]), true)
    )
    np.testing.assert_allclose(*(each / each.max() for each in cores), atol=0.03)


def test_optics_that_do_not_decide_it_are_refused():
    with pytest.raises(InputError, match="wavelength"):
        theoretical_psf(spacing=(0.1, 0.1), na=1.4)
    with pytest.raises(InputError, match="thickness"):
        theoretical_psf(spacing=(0.3, 0.1, 0.1), na=1.0, wavelength=0.5, modality="light-sheet")
    with pytest.raises(InputError, match="needs the voxel size"):
        deconvolve_stack(scenes.white_noise(scenes.discs((64, 64)), 50), theoretical=True)


def test_a_job_with_it_shows_what_measuring_gains():
    case = microscopes.plane(OIL | WIDEFIELD | {"spacing": (0.065, 0.065)}, microscopes.beads, filling=0.75)
    theory, measured = (
        deconvolve_stack(case.image, method="wiener", **case.stated, **options)[1].fits[0][0]
        for options in ({"theoretical": True}, {"model": "auto"})
    )
    assert theory.psf.max() == pytest.approx(theoretical_psf(**case.stated).max(), rel=0.01)
    assert theory.sure > measured.sure
    assert "not measured" in theory.notes[0]


def test_a_beads_size_is_taken_out_of_its_image():
    point, spacing = scenes.gaussian_kernel(2, 2, 0, 2), (0.05, 0.05, 0.05)
    fine = np.linalg.norm(np.indices((35,) * 3) - 17, axis=0) <= 12
    ball = fine.reshape((7, 5) * 3).mean(axis=(1, 3, 5))
    bead = 100 + 1e6 * signal.fftconvolve(ball / ball.sum(), point)
    image = scenes.white_noise(scenes.discs((12, 48, 48)), 50)
    options = {"psf": bead, "psf_spacing": spacing, "spacing": spacing, "axes": "ZYX", "method": "wiener"}
    ((psf,),) = deconvolve_stack(image, bead_diameter=0.25, **options)[1].fits
    assert psf.max() == pytest.approx(point.max(), rel=0.07)
    assert (bead - 100).max() / (bead - 100).sum() < 0.75 * point.max()
    with pytest.raises(InputError, match="cannot look"):
        deconvolve_stack(image, bead_diameter=1, **options)
