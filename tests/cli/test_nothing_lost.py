"""Batches that meet each other, locked files, damaged results and odd inputs."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_surepsf.batch._lock import alone_in
from napari_surepsf.cli import main


@pytest.fixture(autouse=True)
def _an_image(_in_an_empty_folder, acquire):
    tifffile.imwrite("a.tif", acquire(1.5))


def results():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.suffix != ".csv"}


def test_a_second_batch_into_one_folder_is_refused_until_the_first_has_ended(rows_of, monkeypatch, capsys):
    monkeypatch.setattr("napari_surepsf.batch._lock._PATIENCE_SECONDS", 0)
    Path("out").mkdir()
    with alone_in(Path("out")):
        assert main(["run", "a.tif", "-o", "out"]) == 2
    assert "Another batch" in capsys.readouterr().err
    assert rows_of("a.tif")[0]["status"] == "ok"


@pytest.mark.parametrize("name", ["a_fit.json", "a_psf.ome.tif", "a_deconvolved.ome.tif"])
@pytest.mark.parametrize("side", [0, 1], ids=["moved", "replaced"])
def test_a_file_that_is_open_elsewhere_leaves_the_old_result_whole(rows_of, monkeypatch, name, side):
    rows_of("a.tif")
    before, replace = results(), os.replace

    def as_on_windows(*paths):
        if Path(paths[side]).name == name:
            raise PermissionError(13, "Access is denied", str(paths[0]))
        replace(*paths)

    monkeypatch.setattr(os, "replace", as_on_windows)
    message = rows_of("a.tif", "--overwrite", "--strength", "2", status=1)[-1]["message"]
    assert message == f"It is open in another program, or protected: {Path('out', name)}."
    assert results() == before


@pytest.mark.parametrize("share", [0, 0.6])
def test_resuming_makes_a_result_that_is_cut_short_again(rows_of, share):
    rows_of("a.tif")
    whole = tifffile.imread(path := Path("out/a_deconvolved.ome.tif"))
    os.truncate(path, int(share * path.stat().st_size))
    rows_of("a.tif")
    np.testing.assert_array_equal(tifffile.imread(path), whole)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_mask_and_values_beyond_single_precision_are_refused_as_such(rows_of, acquire):
    image = acquire(1.5).astype(float)
    tifffile.imwrite("huge.tif", image * 1e40)
    tifffile.imwrite("mask.tif", np.uint8(image > np.median(image)) * 255)
    huge, mask = (row["message"] for row in rows_of("huge.tif", "mask.tif", status=1))
    assert "single precision" in huge
    assert "it is a mask" in mask


@pytest.mark.parametrize("word", ["plate", "plate/**/*.tif"])
def test_planes_in_folders_are_one_stack_without_their_previews(rows_of, acquire, word):
    for z, page in enumerate(acquire(1.2, (10, 48, 48), sigma_z=1), 1):
        (folder := Path(f"plate/ZStep_{z}")).mkdir(parents=True)
        for kind, pixels in (("", page), ("_thumb", page[::2, ::2])):
            tifffile.imwrite(folder / f"P_E07_s1_w1{kind}{z:08X}-0000-4000-8000-00000000000A.tif", pixels)
    (row,) = rows_of(word)
    assert tifffile.imread(Path("out", row["result"])).shape == (10, 48, 48)


def test_a_thin_stack_is_a_volume_if_it_is_widefield(rows_of, acquire):
    tifffile.imwrite("z.tif", acquire(1.2, (6, 64, 64), sigma_z=1), imagej=True, metadata={"axes": "ZYX"})
    assert rows_of("z.tif")[0]["fwhm_z"] == ""
    assert rows_of("z.tif", "--modality", "widefield", "--no-wavefront", "--overwrite")[0]["fwhm_z"] != ""
