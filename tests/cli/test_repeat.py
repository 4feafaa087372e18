import shlex
from dataclasses import replace

import numpy as np
import pytest
import tifffile

from napari_surepsf._stack import Stack
from napari_surepsf.batch._repeat import python_call, shell_command
from napari_surepsf.cli import main
from napari_surepsf.pipeline._job import run_job
from napari_surepsf.pipeline._options import job_from

OPTIONS = {
    "method": "wiener",
    "strength": np.float64(1.5),
    "fixed": {"angle": -10.0},
    "region": (4, 120, 0, 100),
    "select": {"T": 1},
}


@pytest.fixture(scope="module")
def stack(acquire):
    data = np.array([[acquire(sigma, seed=seed) for sigma in (1.5, 2)] for seed in (0, 1)])
    return Stack(data=data, axes="TCYX", spacing={"Y": 0.1, "X": 0.1}, wavelengths=(0.5, None), na=1.2)


@pytest.fixture(scope="module")
def expected(stack):
    return (run_job(stack, job_from(OPTIONS))).restored.data


def test_the_python_call_repeats_the_job(stack, expected):
    names = {"image": stack.data}
    exec(python_call(stack, job_from(OPTIONS)), names)
    np.testing.assert_array_equal(names["restored"], expected)
    assert names["fits"].fits[0][0]._settings.optics.wavelength == 0.5


def test_the_command_repeats_the_job(stack, expected, tmp_path, monkeypatch):
    source = tmp_path / "it's $a b.tif"
    tifffile.imwrite(source, stack.data, photometric="minisblack")
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(shell_command(stack, job_from(OPTIONS), source=source))[1:]) == 0
    np.testing.assert_array_equal(tifffile.imread("deconvolved/it's $a b_deconvolved.ome.tif"), expected[0])


def test_the_command_leaves_out_axes_of_length_one(stack):
    command = shell_command(Stack(data=stack.data[:1], axes="TCYX"), job_from({"select": {"T": 0, "C": 1}}))
    assert command.endswith("--model gaussian --axes CYX --select C=1")


def test_what_is_only_in_memory_gets_a_name(stack, fit):
    masked = job_from({"mask": np.ones((128, 128))})
    assert "mask=mask," in python_call(stack, masked)
    assert "--mask MASK.tif" in shell_command(stack, masked)
    applied = shell_command(stack, job_from({"psf": fit, "specimen": "points"}))
    assert "--fit FIT.json" in applied
    assert "--specimen" not in applied
    assert "--psf PSF.tif" in shell_command(stack, job_from({"psf": fit.psf}))


def test_switches_and_what_differs_by_channel_are_spelled_out(stack):
    named = Stack(data=stack.data, axes="TCYX", channel_names=("GFP", "DIC"), modality="confocal")
    command = shell_command(named, job_from({"wavefront": False, "strength": (None, 2), "skip": "GFP"}))
    for words in ("--no-wavefront", "--modality confocal,transmitted", "--strength ,2", "--skip GFP"):
        assert words in command


def test_a_channel_without_a_strength_of_its_own_gets_the_common_one(stack):
    job = replace(job_from({"strength": 0.5}), strengths=(None, 2))
    assert "--strength 0.5,2" in shell_command(stack, job)
    assert "--device mps" in shell_command(stack, job_from({"device": "mps"}))
