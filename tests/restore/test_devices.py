"""`device=`, where no device does the work."""

import subprocess
import sys

import numpy as np
import pytest

from napari_surepsf import InputError, deconvolve, deconvolve_stack


def test_a_card_that_is_not_there_gets_one_note_and_the_cpus_picture(volume):
    restored, fits = deconvolve_stack(volume.image, axes="ZYX", psf=volume.kernel, device="cuda:99")
    assert sum("CPU was used in place of the device cuda:99" in note for note in fits.notes) == 1
    wanted = deconvolve(volume.image, volume.kernel)
    assert np.linalg.norm(restored - wanted) < 1e-5 * np.linalg.norm(wanted - wanted.mean())


def test_the_other_methods_say_that_they_use_the_cpu(plane):
    notes = deconvolve(plane.image, plane.kernel, method="wiener", device="cuda", details=True).notes
    assert any("runs only richardson-lucy" in note for note in notes)


@pytest.mark.parametrize("name", ["gpu", "CUDA:", 0, None])
def test_an_unknown_device_is_refused_with_the_known_ones(plane, name):
    with pytest.raises(InputError, match="'cuda'"):
        deconvolve(plane.image, plane.kernel, device=name)


def test_pytorch_is_imported_only_on_request():
    code = "import sys, numpy, napari_surepsf as s; s.deconvolve(numpy.eye(20), numpy.ones((3, 3)));"
    subprocess.run([sys.executable, "-c", code + "assert 'torch' not in sys.modules"], check=True)
