"""Results, fits and folders that are used again."""

import json
from pathlib import Path

import numpy as np
import tifffile

from napari_surepsf.cli import main
from napari_surepsf.io import read_scenes
from napari_surepsf.io._write_tiff import write_tiff
from napari_surepsf.saved._fit_file import fit_text, fits_of_image


def test_a_saved_fits_notes_stay_with_its_own_image_and_its_warnings_say_so(acquire, rows_of, tmp_path):
    pair = np.stack([acquire(1.5), acquire(2.5)])
    tifffile.imwrite("guessed.tif", pair)
    tifffile.imwrite(
        "stated.ome.tif", pair, metadata={"axes": "CYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    )
    assert "taken for CYX" in rows_of("guessed.tif")[0]["message"]
    assert "taken for" not in rows_of("stated.ome.tif", "--fit", "out/guessed_fit.json")[-1]["message"]

    tifffile.imwrite("unit.ome.tif", pair[0], metadata={"PhysicalSizeX": 1, "PhysicalSizeY": 1})
    tifffile.imwrite("other.tif", pair[0])
    rows_of("unit.ome.tif")
    message = rows_of("other.tif", "--fit", "out/unit_fit.json", "--spacing", "1,1")[-1]["message"]
    assert "State the spacing. (This is about the image that the fit was measured on.)" in message


def test_a_result_is_known_as_one_and_a_fit_inside_a_file_applies(acquire, rows_of, tmp_path, capsys):
    tifffile.imwrite("a.tif", acquire(1.5))
    (row,) = rows_of("a.tif")
    result = tmp_path / "out" / row["result"]
    write_tiff("saved.ome.tif", read_scenes(result)[0], fit=fit_text(fits_of_image(result)))
    again = rows_of("saved.ome.tif", "--fit", "saved.ome.tif")[-1]
    assert (again["fwhm_x"], again["status"]) == (row["fwhm_x"], "warning")
    assert "deconvolved already" in again["message"]
    assert main(["run", "a.tif", "-o", "other", "--fit", "a.tif"]) == 2
    assert "a.tif holds no fit" in capsys.readouterr().err


def test_the_device_reaches_the_job_and_a_batch_resumes_on_another(acquire, rows_of, capsys):
    tifffile.imwrite("a.tif", acquire(1.5))
    (row,) = rows_of("a.tif", "--device", "cuda:1")
    assert "in place of the device cuda:1" in row["message"]  # the Wiener filter runs on none
    assert "device" not in json.loads(Path("out/a_fit.json").read_text())["run"]["options"]
    rows_of("a.tif")
    assert "done before" in capsys.readouterr().out
    assert main(["run", "a.tif", "-o", "out", "--device", "gpu"]) == 2
