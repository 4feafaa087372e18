import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_surepsf import deconvolve, save_fit
from napari_surepsf.io import read_scenes

FLAGS = ("--fit", "fit.json", "--dtype", "uint16")


@pytest.fixture(autouse=True)
def images(acquire, fit):
    save_fit(fit, "fit.json")
    levels = {"dim": 0.1, "bright": 10, "glaring": 1000}
    images = {name: acquire(1.5) * np.float32(level) for name, level in levels.items()}
    for name, image in images.items():
        tifffile.imwrite(f"{name}.ome.tif", image, metadata={"PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1})
    return images


def factor_of(name):
    return json.loads(Path(f"out/{name}_fit.json").read_text())["run"]["factor"]


@pytest.mark.parametrize(("format", "suffix"), [("ome-tiff", "tif"), ("ome-zarr", "zarr")])
def test_one_factor_holds_the_whole_batch_although_the_first_image_is_dim(
    rows_of, images, fit, format, suffix
):
    rows = rows_of("dim.ome.tif", "bright.ome.tif", *FLAGS, "--format", format)
    assert [row["status"] for row in rows] == ["ok", "ok"]
    factor = factor_of("dim")
    for name in ("dim", "bright"):
        (result,) = read_scenes(f"out/{name}_deconvolved.ome.{suffix}")
        assert (result.data.dtype, result.factor, factor_of(name)) == (np.uint16, factor, factor)
        expected = deconvolve(images[name], fit, method="wiener").clip(0) * factor
        np.testing.assert_allclose(result.data, expected, atol=0.51)
    assert 65535 / 5 < result.data.max() < 65535


def test_a_later_run_keeps_the_factor_and_says_what_would_not_clip(rows_of):
    rows_of("dim.ome.tif", "bright.ome.tif", *FLAGS)
    rows_of("dim.ome.tif", *FLAGS, "--overwrite")
    row = rows_of("glaring.ome.tif", *FLAGS)[-1]
    assert factor_of("dim") == factor_of("bright") == factor_of("glaring")
    assert (row["status"], "clipped" in row["message"]) == ("warning", True)
    assert rows_of("glaring.ome.tif", *FLAGS)[-1] == row
    remedy = row["message"].split("again with ")[1].split(". ")[0].split()
    assert {row["status"] for row in rows_of("*.tif", *FLAGS, *remedy)} == {"ok"}
