"""What only the widget shows of a restoration: its progress and its residual."""

import threading

import numpy as np
import pytest
from scipy import ndimage

from napari_surepsf import deconvolve
from napari_surepsf.restore import apply_plan
from watched import cancelled_when, with_records


@pytest.mark.parametrize("upsample", [1, 2])
@pytest.mark.parametrize("method", ["wiener", "auto"])
def test_the_residual_is_only_noise(field, upsample, method):
    image, _, psf = field
    plan = deconvolve(image, psf, method=method, upsample=upsample, details=True)._plan
    residual = (apply_plan(image, plan, residual=True)).residual
    assert residual.std() == pytest.approx(image.mean() / 80, rel=0.15)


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


def test_the_residual_holds_no_detail(widefield):
    case, made = widefield
    left = (apply_plan(case.image, made._plan, residual=True)).residual
    detail = left - ndimage.gaussian_filter(left, (0, 2, 2))
    assert detail.std() < 1.2 * np.sqrt(2 * (case.image.mean() - 100))
