import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from napari_surepsf import FitSet, InputError, PsfMap
from napari_surepsf._stack import Stack
from napari_surepsf.io import _bands, _write_tiff, _write_zarr, read_scenes, write_tiff, write_zarr
from napari_surepsf.saved._psf_file import read_psf, write_psf


@pytest.fixture
def stack(pixels):
    return Stack(
        data=pixels(5, 2, 3, 20, 30).astype(np.float32),
        axes="ZCTYX",
        spacing={"Z": 0.3, "Y": 0.2, "X": 0.1},
        time_step=1.5,
        channel_names=('<α & "β">', "&amp;"),
        wavelengths=(0.52, None),
        excitations=(0.488, 0.561),
        colours=("#00ff00", "#ff00ff"),
        position={"Z": 0.0, "Y": -500.0, "X": 800.0},
        modality="confocal",
        pinhole=1.2,
        pinhole_sizes=(40.0, 50.0),
        na=1.3,
        immersion_index=1.46,
        section=True,
        super_resolution="Airyscan",
        factor=0.25,
    )


def described(stack):
    return {name: value for name, value in vars(stack).items() if name not in ("data", "axes", "files")}


def test_tiff_keeps_everything(stack, tmp_path):
    write_tiff(tmp_path / "a.ome.tif", stack)
    (back,) = read_scenes(tmp_path / "a.ome.tif")
    assert_array_equal(back.data, stack.data)
    assert (back.axes, described(back)) == (stack.axes, described(stack))
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as tiff:
        assert tiff.pages[0].get_resolution("micrometer") == pytest.approx((10, 5))
        assert_array_equal(tiff.asarray(), stack.data)
        ome = ome_types.from_xml(tiff.ome_metadata, validate=True)
    assert (ome.instruments[0].objectives[0].lens_na, ome.images[0].pixels.channels[1].color.as_hex()) == (
        1.3,
        "#f0f",
    )


def test_zarr_keeps_everything_in_its_own_order(stack, tmp_path):
    write_zarr(tmp_path / "a.ome.zarr", stack)
    (back,) = read_scenes(tmp_path / "a.ome.zarr")
    assert back.axes == "TCZYX"
    assert_array_equal(back.data, stack.data.transpose(2, 1, 0, 3, 4))
    assert described(back) == described(stack)


def test_each_level_of_a_pyramid_shows_a_ramp_at_its_true_place(tmp_path):
    ramp = np.broadcast_to(800 + 0.1 * np.arange(1101), (601, 1101))
    write_zarr(
        tmp_path / "a.zarr", Stack(data=ramp, axes="YX", spacing={"Y": 0.1, "X": 0.1}, position={"X": 800})
    )
    group = zarr.open_group(tmp_path / "a.zarr")
    levels = group.attrs["multiscales"][0]["datasets"]
    assert [group[level["path"]].shape for level in levels] == [
        (601, 1101),
        (301, 551),
        (151, 276),
        (76, 138),
    ]
    for level in levels:
        (scale, shift), whole = level["coordinateTransformations"], group[level["path"]][:, :-1]
        places = shift["translation"][1] + scale["scale"][1] * np.arange(whole.shape[1])
        np.testing.assert_allclose(whole, np.broadcast_to(places, whole.shape))


@pytest.mark.parametrize("colours", [3, 4])
def test_large_colour_planes_are_written_in_tiles(pixels, tmp_path, monkeypatch, colours):
    monkeypatch.setattr(_write_tiff, "_UNTILED_PIXELS", 0)
    monkeypatch.setattr(_bands, "_STRETCH", 32)
    for module in (_bands, _write_tiff, _write_zarr):
        monkeypatch.setattr(module, "TILE", 16)
    stack = Stack(data=pixels(colours, 2, 37, 70).astype(np.float32), axes="STYX")
    write_tiff(tmp_path / "a.ome.tif", stack)
    assert_array_equal(read_scenes(tmp_path / "a.ome.tif")[0].data, stack.data.transpose(1, 2, 3, 0))
    write_zarr(tmp_path / "a.zarr", stack)
    (back,) = read_scenes(tmp_path / "a.zarr")
    assert_array_equal(back.data, stack.data.transpose(1, 0, 2, 3))
    assert back.channel_names[:3] == ("red", "green", "blue")


def test_further_axes_are_folded_into_time(pixels, tmp_path):
    data = pixels(2, 3, 20, 30)
    write_tiff(tmp_path / "a.ome.tif", Stack(data=data, axes="PTYX"))
    assert_array_equal(read_scenes(tmp_path / "a.ome.tif")[0].data, data.reshape(6, 20, 30))


def test_written_psfs_are_calibrated_centred_and_can_be_applied(fit, tmp_path):
    write_psf(tmp_path / "a.ome.tif", FitSet(fits=((fit,), (np.ones((1, 1)),), (None,))))
    back = read_psf(tmp_path / "a.ome.tif")
    (first,), (point,), (blank,) = back.fits
    np.testing.assert_allclose(first, fit.psf, atol=1e-7)
    assert (point.argmax(), blank, back.psf_spacing) == (point.size // 2, None, (0.1, 0.1))


def test_a_map_is_a_picture_of_its_tiles_and_no_psf(fit, tmp_path):
    centers = tuple((y, x) for y in (10.0, 30.0) for x in (10.0, 30.0, 50.0))
    psf_map = PsfMap(centers=centers, fits=(fit,) * 6, borrowed=(False,) * 6, shape=(40, 60), tile=20)
    write_psf(tmp_path / "a.ome.tif", psf_map)
    np.testing.assert_allclose(tifffile.imread(tmp_path / "a.ome.tif"), np.tile(fit.psf, (2, 3)), atol=1e-7)
    with pytest.raises(InputError, match="several PSFs"):
        read_psf(tmp_path / "a.ome.tif")


@pytest.mark.parametrize(("count", "axes"), [(9, "TYX"), (9, "CYX"), (3, "TYX")])
def test_a_psf_whose_planes_are_called_frames_or_channels_is_a_volume(pixels, tmp_path, count, axes):
    tifffile.imwrite(tmp_path / "a.tif", data := pixels(count, 20, 30), imagej=True, metadata={"axes": axes})
    psfs = read_psf(tmp_path / "a.tif")
    assert_array_equal(psfs.fits, [[data]])
    assert "taken for ZYX" in psfs.notes[0]
    stated = read_psf(tmp_path / "a.tif", "CYX")
    assert (len(stated.fits), stated.notes) == (count, ())


@pytest.mark.parametrize("write", [write_tiff, write_zarr])
def test_each_channel_keeps_its_modality(tmp_path, write):
    kinds = ("widefield", "transmitted", "STED", "spinning-disk")
    path = tmp_path / ("a.ome.tif" if write is write_tiff else "a.ome.zarr")
    write(path, Stack(data=np.ones((4, 20, 30), np.float32), axes="CYX", modalities=kinds))
    assert read_scenes(path)[0].modalities == kinds


def test_the_description_has_no_character_reference_which_bio_formats_would_refuse(tmp_path):
    stack = Stack(data=np.ones((20, 30)), axes="YX", spacing={"Y": 0.1, "X": 0.1}, name="grün\t<&#181;>\n")
    write_tiff(tmp_path / "a.ome.tif", stack)
    assert "&#" not in tifffile.tiffcomment(tmp_path / "a.ome.tif")
    (again,) = read_scenes(tmp_path / "a.ome.tif")
    assert (again.name, again.spacing) == ("grün<&#181;>", stack.spacing)
