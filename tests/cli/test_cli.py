import csv
import dataclasses
import inspect
import io
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile

import scenes
from napari_surepsf import deconvolve, estimate_psf, load_fit
from napari_surepsf.batch import _outputs
from napari_surepsf.cli import main
from napari_surepsf.io import read_scenes
from napari_surepsf.pipeline._description import Job
from napari_surepsf.pipeline._options import OPTIONS, flag_for, job_from, options_of


def acquire(sigma=1.5):
    clean, _ = scenes.blur(scenes.points((160, 160), 400), scenes.gaussian_kernel(sigma, sigma))
    return scenes.photon_noise(clean[:128, :128], 2000)


def run(*words):
    return main(["run", *words, "-o", "out", "--method", "wiener"])


def summary(name="summary.csv"):
    return list(csv.DictReader(Path("out", name).read_text("utf-8-sig").splitlines()))


def results():
    return {path.name: path.stat().st_mtime_ns for path in Path("out").iterdir() if path.suffix != ".csv"}


@pytest.fixture(autouse=True)
def _two_images():
    tifffile.imwrite("a.tif", acquire())
    Path("other").mkdir()
    tifffile.imwrite("other/a.ome.tif", acquire(2.5))


def test_a_calibrated_file_gives_three_results_and_a_summary(capsys):
    described = {
        "axes": "CYX",
        "PhysicalSizeX": 0.1,
        "PhysicalSizeY": 0.1,
        "Channel": {"Name": ["=A1", "GFP"]},
    }
    tifffile.imwrite("b.1.ome.tif", np.stack([acquire(), acquire(2.5)]), metadata=described)
    assert run("b.1.ome.tif", "--upsample", "2") == 0
    assert set(results()) == {"b.1_deconvolved.ome.tif", "b.1_psf.ome.tif", "b.1_fit.json"}
    (stack,) = read_scenes("out/b.1_deconvolved.ome.tif")
    assert (stack.data.shape, stack.data.dtype, stack.spacing["X"]) == ((2, 256, 256), np.float32, 0.05)
    assert stack.channel_names == load_fit("out/b.1_fit.json").channel_names == ("=A1", "GFP")
    assert [(row["channel_name"], row["unit"], row["status"]) for row in summary()] == [
        ("'=A1", "µm", "ok"),
        ("GFP", "µm", "ok"),
    ]
    assert [float(row["fwhm_x"]) for row in summary()] == pytest.approx([0.353, 0.589], rel=0.08)
    assert json.loads(Path("out/b.1_fit.json").read_text())["run"]["options"]["upsample"] == 2
    assert "channel 1 (GFP): FWHM y 0.5" in capsys.readouterr().out


def test_the_command_gives_what_python_gives():
    assert run("a.tif", "--format", "ome-zarr") == 0
    expected = deconvolve(acquire(), estimate_psf(acquire()), method="wiener")
    np.testing.assert_array_equal(read_scenes("out/a_deconvolved.ome.zarr")[0].data, expected)


def test_every_scene_is_done():
    with tifffile.TiffWriter("two.ome.tif") as tiff:
        tiff.write(np.zeros((64, 64), np.uint8))
        tiff.write(acquire())
    assert run("two.ome.tif") == 1
    assert [(row["scene"], row["result"]) for row in summary()] == [
        ("0", ""),
        ("1", "two_s1_deconvolved.ome.tif"),
    ]


def test_a_broken_file_is_named_and_the_batch_goes_on(capsys):
    Path("broken.tif").write_text("no image")
    assert run("broken.tif", "missing.tif", "a.tif") == 1
    assert "failed: broken.tif, missing.tif" in capsys.readouterr().err
    assert [row["status"] for row in summary()] == ["failed", "failed", "ok"]


def test_inputs_that_share_a_stem_keep_their_own_results():
    assert run("a.tif", "other/a.ome.tif", "other/../a.tif") == 0
    before = results()
    assert len(before) == 6
    assert load_fit("out/a_2_fit.json").fwhm[0] > 1.5 * load_fit("out/a_fit.json").fwhm[0]
    assert run("other/a.ome.tif", "--overwrite") == 0
    assert {name for name, time in results().items() if time != before[name]} == {
        n for n in before if "_2" in n
    }
    assert len(summary()) == 2


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_batch_resumes(monkeypatch, stop):
    write_psf = _outputs.write_psf

    def stop_at_the_second(*arguments, **options):
        if Path("out/a_fit.json").exists():
            signal.raise_signal(stop)
        write_psf(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(_outputs, "write_psf", stop_at_the_second)
        before = signal.signal(signal.SIGINT, signal.default_int_handler)  # background jobs ignore it
        try:
            assert run("a.tif", "other/a.ome.tif") == 130
        finally:
            signal.signal(signal.SIGINT, before)
    first = results()
    assert (len(first), len(summary())) == (3, 1)
    assert run("a.tif", "other/a.ome.tif") == 0
    assert first.items() < results().items()
    assert [row["method"] for row in summary()] == ["wiener"] * 2


def test_a_missing_result_is_made_again_also_after_a_move(tmp_path, monkeypatch):
    monkeypatch.chdir("other")
    run("a.ome.tif")
    names = set(results())
    Path("out/a_deconvolved.ome.tif").unlink()
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(Path("other").rename("moved"))
    assert run("a.ome.tif") == 0
    assert set(results()) == names


def test_results_are_neither_replaced_nor_passed_off_unasked(capsys):
    run("a.tif")
    before = results()
    assert run("a.tif", "--strength", "2") == 1
    assert "other options (strength)" in capsys.readouterr().err
    tifffile.imwrite("a.tif", acquire(2)[:100])
    assert run("a.tif") == 1
    assert "another version of this file" in capsys.readouterr().err
    assert results() == before
    assert run("a.tif", "--overwrite") == 0
    assert tifffile.imread("out/a_deconvolved.ome.tif").shape == (100, 128)


def test_files_of_the_users_own_are_left_alone():
    Path("out").mkdir()
    for name in ("a_psf.ome.tif", "summary.csv"):
        Path("out", name).write_text("mine")
    assert run("a.tif") == 1
    assert Path("out/a_psf.ome.tif").read_text() == Path("out/summary.csv").read_text() == "mine"
    assert "exists already" in summary("summary_2.csv")[0]["message"]


def test_results_beside_their_inputs_are_not_taken_for_inputs():
    for _ in range(2):
        assert main(["run", "*.tif", "-o", ".", "--method", "wiener"]) == 0
    assert len(list(Path().glob("*.tif"))) == 3


@pytest.mark.parametrize(("flag", "file"), [("--fit", "a_fit.json"), ("--psf", "a_psf.ome.tif")])
def test_a_saved_fit_or_psf_applies_to_another_image(flag, file):
    run("a.tif")
    assert run("other/a.ome.tif", flag, f"out/{file}") == 0
    fit = load_fit("out/a_fit.json")
    expected = deconvolve(acquire(2.5), fit if flag == "--fit" else fit.psf, method="wiener")
    np.testing.assert_allclose(tifffile.imread("out/a_2_deconvolved.ome.tif"), expected, atol=5)


def test_flags_override_the_file(capsys):
    tifffile.imwrite("two.tif", np.stack([np.hstack([acquire(), acquire(2.5)])] * 2))
    tifffile.imwrite("mask.tif", np.tile(np.arange(256) >= 128, (128, 1)).astype(np.uint8))
    flags = ["--axes", "tyx", "--time", "per-frame", "--spacing", "2,2", "--mask", "mask.tif", "--quiet"]
    assert run("two.tif", *flags) == 0
    assert [row["frame"] for row in summary()] == ["0", "1"]
    assert float(summary()[0]["fwhm_x"]) == pytest.approx(2 * 2.5 * 2.355, rel=0.08)
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--noise", "-1"], "above zero"),
        (["--wavelength", "520"], "in µm"),
        (["--fit", "a.tif"], "holds no fit"),
        (["--psf", "a.tif", "--model", "airy"], "--model would do nothing"),
        (["--psf-spacing", "1,1"], "--psf"),
    ],
)
def test_wrong_flags_stop_before_any_work(flags, message, capsys):
    assert run("a.tif", *flags) == 2
    assert message in capsys.readouterr().err
    assert not Path("out").exists()


def test_every_field_of_the_settings_has_a_row_and_every_row_a_field():
    job = Job()
    fields = {*job.estimate.options(), *vars(job.restore), *(each.name for each in dataclasses.fields(job))}
    no_options = {"estimate", "restore", "residual", "confidence", "auto_if_wrong"}
    per_channel = {option.per_channel for option in OPTIONS.values()} - {""}
    assert fields - no_options == (OPTIONS.keys() | per_channel) - {"fit", "psf_axes", "psf_spacing"}
    for name in (*no_options, *per_channel, "fit", "psf_axes"):
        with pytest.raises(TypeError, match="no option"):
            job_from({name: None})


@pytest.mark.parametrize("function", [estimate_psf, deconvolve])
def test_every_keyword_has_a_row(function):
    what_is_returned = {"details", "confidence"}
    assert inspect.signature(function).parameters.keys() - OPTIONS.keys() - what_is_returned == {"image"}


def test_every_option_has_a_flag_and_every_flag_is_in_the_reference(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    flags = set(re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert set(map(flag_for, options_of(Job()))) <= flags
    reference = (Path(__file__).parents[2] / "docs" / "command.md").read_text("utf-8")
    assert set(re.findall(r"`(--[a-z][a-z-]+)", reference)) - {"--help", "--version"} == flags


def test_neither_a_narrow_encoding_nor_a_closed_pipe_ends_a_batch(monkeypatch):
    class Closed(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["run", "a.tif", "-o", "σ2", "--method", "wiener"]) == 0
    assert rb"See \u03c32" in console.buffer.getvalue()
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "ascii"))
    with pytest.raises(SystemExit, match="0"):
        main(["run", "--help"])
    monkeypatch.setattr(sys, "stdout", Closed())
    assert run("a.tif", "other/a.ome.tif") == 0


def test_a_terminal_shows_a_bar_between_the_results(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    assert run("a.tif", "missing.tif") == 1
    assert "| 1 of 2, a.tif: " in terminal.getvalue()
    assert "\rmissing.tif: failed" in terminal.getvalue()


def test_run_imports_neither_qt_nor_what_its_file_does_not_need():
    script = (
        "import sys; from napari_surepsf.cli import main; "
        "assert main(['run', 'a.tif', '-o', 'out', '--method', 'wiener', '-q']) == 0; "
        "print(*{name.split('.')[0] for name in sys.modules})"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert "tifffile" in modules.stdout.split()
    assert "matplotlib" not in modules.stdout.split()
    heavy = {
        "napari",
        "qtpy",
        "PyQt6",
        "PySide6",
        "magicgui",
        "dask",
        "zarr",
        "h5py",
        "nd2",
        "skimage",
        "pandas",
    }
    assert not heavy & set(modules.stdout.split())
