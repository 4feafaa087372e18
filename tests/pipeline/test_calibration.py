from dataclasses import replace

import numpy as np
import pytest

from napari_surepsf._stack import Stack
from napari_surepsf.pipeline._calibration import calibration_notes
from napari_surepsf.pipeline._description import Job, channel_settings, prepared
from napari_surepsf.pipeline._options import job_from

STACK = Stack(data=np.zeros((9, 8, 8)), axes="ZYX", wavelengths=(0.52,), modality="confocal")


@pytest.mark.parametrize(
    ("spacing", "na", "doubted"),
    [
        ((0.2, 0.065, 0.065), 1.4, False),
        ((25, 6.5, 6.5), 0.04, False),
        ((200, 65, 65), None, True),
        ((0.2, 6.5, 6.5), 1.4, True),
        ((2e-4, 6.5e-5, 6.5e-5), None, True),
        ((200, 0.065, 0.065), 1.4, True),
    ],
)
def test_a_size_that_cannot_be_meant_is_flagged_and_picks_no_psf(spacing, na, doubted):
    job = job_from({"spacing": spacing, "na": na})
    stack = prepared(STACK, job)
    assert [note.is_warning for note in calibration_notes(stack, "ZYX", stated=True)] == [True] * doubted
    assert channel_settings(stack, "ZYX", job, 0).optics.wavelength == (None if doubted else 0.52)


def test_exactly_one_micron_is_doubted_unless_the_user_said_so():
    stack = replace(STACK, spacing=dict.fromkeys("ZYX", 1.0))
    assert [len(calibration_notes(stack, "ZYX", stated=stated)) for stated in (False, True)] == [1, 0]


def test_a_pinhole_in_microns_is_flagged():
    assert [len(calibration_notes(replace(STACK, pinhole=size), "YX", stated=True)) for size in (4, 50)] == [
        0,
        1,
    ]


def test_optics_do_not_bound_a_super_resolved_image_or_a_section():
    sted = replace(STACK, super_resolution="STED")
    for stack in (sted, replace(STACK, section=True)):
        assert channel_settings(stack, "YX", Job(), 0).optics.wavelength is None
    assert channel_settings(sted, "YX", job_from({"modality": "confocal"}), 0).optics.wavelength == 0.52
