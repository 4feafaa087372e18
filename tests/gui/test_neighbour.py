"""File > Save keeps what a result is, and files that are not ours open as they would without us."""

import npe2
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from PIL import Image

from napari_surepsf import load_fit
from napari_surepsf.io import read_scenes

PLUGIN = "napari-surepsf"
RNG = np.random.default_rng(0)
MASK = RNG.integers(0, 9, (5, 20, 24))


def test_saved_results_come_back_with_calibration_channels_and_fit(user, viewer, two_channels, tmp_path):
    user.open(two_channels)
    user.type(na="0.9")
    user.run()
    results = [user.viewer.layers[f"scan {name} deconvolved"] for name in ("GFP", "RFP")]
    results[1].colormap = "cyan"
    for name in ("saved.ome.zarr", "saved.ome.tif"):
        user.select(*results)
        assert user.viewer.layers.save(tmp_path / name, selected=True) == [str(tmp_path / name)]
        (stack,) = read_scenes(tmp_path / name)
        assert (stack.axes, stack.channel_names, stack.na) == ("CYX", ("GFP", "RFP"), 0.9)
        assert stack.wavelengths == pytest.approx((0.52, 0.61))
        assert load_fit(tmp_path / name).channel_names == ("GFP", "RFP")
        reopened = (
            user.open(tmp_path / name)
            if name.endswith("tif")
            else viewer.open(tmp_path / name, plugin=PLUGIN)
        )
        for before, after in zip(results, reopened, strict=True):
            np.testing.assert_array_equal(before.data, after.data)
            np.testing.assert_array_equal(before.metadata["fit"].psf, after.metadata["fit"].psf)
            assert (*after.scale, after.units) == (*before.scale, before.units)
            assert (after.colormap.name, after.metadata["surepsf_result"]) == (before.colormap.name, True)
    assert "deconvolved already" in user.widget.source.selection().stack.notes[0]


def test_a_plain_layer_keeps_its_planes_scale_and_typed_optics(user, tmp_path):
    layer = user.viewer.add_image(MASK, name="µ <cells>", scale=(300, 100, 100), units="nm")
    user.type(na="1.2", wavelength="520")
    layer.save(tmp_path / "a.ome.tif")
    (stack,) = read_scenes(tmp_path / "a.ome.tif")
    assert (stack.axes, stack.name, stack.na, stack.wavelengths) == ("ZYX", layer.name, 1.2, (0.52,))
    assert (stack.steps("ZYX"), stack.deconvolved) == (pytest.approx((0.3, 0.1, 0.1)), False)
    np.testing.assert_array_equal(stack.data, MASK)
    layer.save(tmp_path / "b.tif")  # which stays napari's
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert not file.is_ome


@pytest.fixture
def viewer():
    """Without a window, where nothing has to be drawn."""
    if PLUGIN not in npe2.PluginManager.instance():
        npe2.PluginManager.instance().register(PLUGIN)
    return ViewerModel()


def test_what_cannot_be_saved_says_why_and_changes_no_file(viewer, two_channels, tmp_path):
    before, (green, _) = two_channels.read_bytes(), viewer.open(two_channels, plugin=PLUGIN)
    with pytest.raises(OSError, match="still read from that file"):
        green.save(two_channels)
    viewer.add_image(np.zeros((8, 8)))
    with pytest.raises(OSError, match="their sizes differ"):
        viewer.layers.save(tmp_path / "all.ome.tif")
    assert [path.read_bytes() for path in tmp_path.glob("*.tif")] == [before]


def test_photographs_and_masks_open_as_without_us(user, viewer, tmp_path):
    photograph = RNG.integers(0, 255, (40, 50, 3), np.uint8)
    for name in ("a.png", "a.jpg"):
        Image.fromarray(photograph).save(tmp_path / name)
    np.save(tmp_path / "a.npy", MASK)
    for path in tmp_path.glob("a.*"):
        readers = npe2.PluginManager.instance().iter_compatible_readers([str(path)])
        assert {reader.plugin_name for reader in readers} == {"napari"}

    grey = {"photometric": "minisblack"}
    tifffile.imwrite(tmp_path / "photograph.tif", photograph, resolution=(300, 300))
    tifffile.imwrite(tmp_path / "mask.tif", MASK.astype(np.uint16), **grey)
    tifffile.imwrite(tmp_path / "fiji.tif", MASK.astype(np.uint8), imagej=True)
    sized = {"axes": "ZYX", "PhysicalSizeX": 0.1, "PhysicalSizeY": 0.1}
    tifffile.imwrite(tmp_path / "labels.ome.tif", MASK.astype(np.int32), metadata=sized, **grey)
    for path in tmp_path.glob("*.tif"):
        (theirs,), (ours,) = viewer.open(path, plugin="napari"), user.open(path)
        np.testing.assert_array_equal(ours.data, theirs.data)
        assert (type(ours), ours.ndim, ours.blending) == (type(theirs), theirs.ndim, theirs.blending)
