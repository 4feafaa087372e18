"""Each channel has its own treatment, modality and warnings."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import microscopes
from napari_surepsf import InputError, deconvolve_stack
from napari_surepsf._stack import Stack
from napari_surepsf.cli import main
from napari_surepsf.pipeline import _estimating
from napari_surepsf.pipeline._description import Job, channel_settings, prepared
from napari_surepsf.pipeline._fit_set import notes_on
from napari_surepsf.pipeline._job import run_job
from napari_surepsf.pipeline._options import job_from
from napari_surepsf.pipeline._scan_lines import with_aligned_lines
from napari_surepsf.pipeline._skipping import names_transmitted_light

KERNEL = ndimage.gaussian_filter(np.pad([[1.0]], 6), 1.5)


@pytest.fixture(scope="module")
def image():
    """A dye, and the shadows of the same specimen under a lamp."""
    rng = np.random.default_rng(0)
    spots = ndimage.gaussian_filter(1.0 * (rng.random((96, 96)) < 0.004), 1.5)
    return rng.poisson([1e4 * spots + 20, 4000 * np.exp(-8 * spots)]).astype(np.uint16)


def run(image, names=(), **options):
    stack = Stack(data=image, axes="CYX", channel_names=names)
    outcome = run_job(stack, job_from({"method": "wiener", **options}))
    unchanged = [np.array_equal(*pair) for pair in zip(outcome.restored.data, image, strict=False)]
    return unchanged, outcome.fits


@pytest.mark.parametrize(
    "name", ["Brightfield", "BF", "TL DIC", "Phase 10x", "Ph2", "T PMT-T2", "ChD-T1", "TD1", "DIA", "Trans"]
)
def test_names_of_transmitted_light(name):
    assert names_transmitted_light(name)


@pytest.mark.parametrize(
    "name",
    [
        "",
        "Ch1-T1",
        "DiA",
        "BFP",
        "td Tomato",
        "trans-Golgi",
        "DIC-GFP",
        "PH-GFP",
        "S phase",
        "pH",
        "PH3",
        "Pol2",
    ],
)
def test_names_of_labels(name):
    assert not names_transmitted_light(name)


@pytest.mark.parametrize("psf", [None, KERNEL], ids=["measured", "given"])
def test_transmitted_light_passes_through_and_only_a_guess_is_a_warning(image, psf):
    unchanged, fits = run(image, psf=psf)
    assert (unchanged, fits.fits[1]) == ([False, True], (None,))
    assert [each[:29] for each in fits.warnings] == ["In channel 1: This looks like"]
    assert [len(notes_on(fits, channel, 0)) for channel in (0, 1)] == [0, 1]
    unchanged, fits = run(image[[0, 0]], ("DIC", "GFP"), psf=psf)
    assert (unchanged, fits.warnings) == ([True, False], ())
    assert run(image, psf=psf, transmitted="restore")[0] == [False, False]


def test_a_lone_channel_is_not_skipped_on_a_guess(image):
    unchanged, fits = run(image[1:], psf=KERNEL)
    assert unchanged == [False]
    assert "transmitted light" in fits.warnings[0]


@pytest.mark.parametrize("skip", [1, "rfp", [np.int64(1)]])
def test_any_channel_can_be_skipped(image, skip):
    unchanged, fits = run(image[[0, 0]], ("GFP", "RFP"), psf=KERNEL, skip=skip)
    assert (unchanged, fits.warnings) == ([False, True], ())


def test_channels_are_counted_as_in_the_whole_image(image):
    job = job_from({"strength": [None, 2], "select": {"C": 1}})
    assert (job.restore_for(0).strength, Job(strengths=(None, 2)).restore_for(0).strength) == (2, 1)
    assert run(image[[0, 0]], psf=KERNEL, skip=1, select={"C": 1})[0] == [True]
    assert run(image[[0, 0]], psf=KERNEL, skip=0, select={"C": 1})[0] == [False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"skip": "DAPI"}, r"no channel 'DAPI' to skip.*channel 1 \(b\)"),
        ({"skip": 2}, "no channel 2"),
        ({"strength": (1, 2, 3)}, "3 strengths for 2 channels"),
        ({"strength": (1, -2)}, "strength"),
        ({"modality": ("confocal", "lamp")}, "modality"),
        ({"scan_offset": np.nan}, "scan offset"),
    ],
)
def test_wrong_options_are_named(image, options, message):
    with pytest.raises(InputError, match=message):
        run(image, ("a", "b"), **options)


def test_each_channel_has_its_own_modality_and_a_pinhole_only_if_that_has_one():
    kinds = ("widefield", "spinning-disk", None, "STED")
    stack = Stack(data=np.zeros((4, 8, 8)), axes="CYX", modalities=kinds, pinhole=1.2, na=1.4)

    def optics(**options):
        job = job_from(options)
        each = (channel_settings(prepared(stack, job), "YX", job, channel) for channel in range(4))
        return [(settings.optics.implied_modality, settings.optics.na) for settings in each]

    assert optics()[:3] == [("widefield", 1.4), ("spinning-disk", 1.4), (None, 1.4)]
    assert optics()[3] != ("confocal", 1.4)
    assert optics(modality="confocal") == [("confocal", 1.4)] * 4
    assert optics(modality=(None, None, "two-photon", None))[1:3] == [
        ("spinning-disk", 1.4),
        ("two-photon", 1.4),
    ]


def test_scan_lines_are_aligned_alike_in_every_chunk_and_only_in_their_channel(image):
    scanned = image[[0, 0]].copy()
    scanned[1, 1::2] = np.roll(scanned[1, 1::2], 2, axis=1)
    stack = Stack(data=np.moveaxis(scanned, 0, -1), axes="YXC")
    aligned = with_aligned_lines(stack, Job(), ())
    assert [note[:50] for note in aligned.notes] == ["In channel 1: Odd and even scan lines lay +2 px ap"]
    assert_array_equal(aligned.read({"C": 0}, "YX"), image[0])
    assert_array_equal(aligned.read({"C": 1}, "YX")[:, 1:-1], image[0, :, :-2])
    stated = (with_aligned_lines(stack, Job(scan_offset=0.7), ())).data
    assert_allclose(stated[13:40, 75:90], stated[:][13:40, 75:90], atol=0.3)  # the noise is 4
    assert (with_aligned_lines(stack, Job(scan_offset=0), ())) is stack


def test_a_mosaic_whose_tiles_begin_on_odd_and_on_even_lines_is_left_alone(image):
    tile = np.tile(image[0], (2, 4))
    tile[1::2] = np.roll(tile[1::2], 2, axis=1)
    alike, swapped = (Stack(data=np.vstack([tile, tile[first:]]), axes="YX") for first in (0, 1))
    assert (with_aligned_lines(alike, Job(memory=0.001), ())).notes
    assert (with_aligned_lines(swapped, Job(memory=0.001), ())) is swapped


def test_a_scan_offset_costs_the_result_nothing(image):
    scanned = image[0].copy()
    scanned[1::2] = np.roll(scanned[1::2], 2, axis=1)
    plain, mended = (deconvolve_stack(each, psf=KERNEL, method="wiener")[0] for each in (image[0], scanned))
    assert_allclose(mended[:, 9:-7], plain[:, 8:-8], atol=0.03 * plain.max())


def rows(*words):
    assert main(["run", *words, "-o", "out", "--method", "wiener", "-q", "--overwrite"]) == 0
    return list(csv.DictReader(Path("out/summary.csv").read_text("utf-8-sig").splitlines()))


def test_the_command_skips_channels_and_doubts_a_typed_pixel_size(image, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    metadata = {
        "axes": "CYX",
        "PhysicalSizeX": 0.108,
        "PhysicalSizeY": 0.108,
        "Channel": {"Name": ["a", "BF"]},
    }
    tifffile.imwrite("a.ome.tif", image, metadata=metadata)
    assert "contradicts" not in rows("a.ome.tif", "--spacing", "0.11,0.11", "--strength", "2,")[0]["message"]
    first, _ = rows("a.ome.tif", "--spacing", "0.065,0.065", "--skip", "a", "--modality", "confocal,")
    assert "0.065 µm, contradicts the file's 0.108 µm" in first["message"]
    assert_array_equal(tifffile.imread("out/a_deconvolved.ome.tif"), image)


def test_a_warning_on_one_channel_leaves_the_rows_of_the_others_ok(image, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    channels = np.stack([image[0], 0 * image[0], image[0]])
    tifffile.imwrite("a.ome.tif", channels, photometric="minisblack", metadata={"axes": "CYX"})
    assert [row["status"] for row in rows("a.ome.tif", "--skip", "2")] == ["ok", "warning", "ok"]


def test_a_moved_input_whose_name_begins_with_a_sign_keeps_one_row(image, tmp_path, monkeypatch):
    (tmp_path / "before").mkdir()
    tifffile.imwrite(tmp_path / "before" / "-dox.tif", image[0])
    monkeypatch.chdir(tmp_path / "before")
    rows("./-dox.tif")
    monkeypatch.chdir(tmp_path)
    monkeypatch.chdir(Path("before").rename("after"))
    assert len(rows("./-dox.tif")) == 1


def test_auto_takes_the_model_that_is_named_like_a_channel_s_method():
    stack = Stack(data=np.zeros((3, 8, 8)), axes="CYX", modalities=("confocal", "Lorentzian", "SIM"))
    for named, expected in (("auto", ["auto", "lorentzian", "auto"]), ("airy", ["airy"] * 3)):
        job = job_from({"model": named})
        assert [channel_settings(stack, "YX", job, channel).model for channel in range(3)] == expected


def test_a_wavefront_that_is_lent_reaches_its_own_channel(image, monkeypatch):
    def lend(fits):
        return [fits[0], replace(fits[1], notes=("lent",))]

    monkeypatch.setattr(_estimating, "lend_wavefronts", lend)
    _, fits = run(image[[0, 0, 0]], skip=1)
    assert [fit and fit.notes == ("lent",) for (fit,) in fits.fits] == [False, None, True]


def test_a_files_sted_channel_gets_that_model_with_its_optics():
    image, fwhm = microscopes.sted(lambda z: 1 / (1 + z))
    stack = Stack(
        data=image,
        axes="YX",
        spacing=dict(zip("YX", microscopes.STED["spacing"], strict=True)),
        na=1.4,
        wavelengths=(0.53,),
        super_resolution="STED",
    )
    fit = (run_job(stack, job_from({"model": "auto", "method": "wiener"}))).fits.fits[0][0]
    assert (fit.model, fit.warnings) == ("sted", ())
    assert "na" in fit.params
    assert fit.fwhm == pytest.approx(fwhm, rel=0.2)
    assert channel_settings(stack, "YX", Job(), 0).optics.na is None  # they would bound the Gaussian
