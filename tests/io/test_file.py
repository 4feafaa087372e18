import sys
import types

import dask.array as da
import h5py
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

from napari_surepsf import InputError
from napari_surepsf.io import SUFFIXES, _file, can_read, read_scenes
from napari_surepsf.io.readers import _limits


@pytest.mark.parametrize("suffix", [*(suffix[1:] for suffix in SUFFIXES), "txt"])
@pytest.mark.parametrize("content", [b"", b"This is no image. " * 40], ids=["empty", "text"])
def test_a_broken_file_is_named(tmp_path, suffix, content):
    (tmp_path / f"broken.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=f"broken.{suffix}"):
        read_scenes(tmp_path / f"broken.{suffix}")


def test_an_empty_folder_or_a_missing_file_is_refused(read, tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)
    with pytest.raises(InputError, match="no file"):
        read(tmp_path / "a.tif")


def test_listing_scenes_reads_no_pixel_and_a_later_failure_names_the_file(pixels, tmp_path):
    np.save(path := tmp_path / "a.npy", pixels(9, 20, 30))
    assert (can_read(path), can_read(tmp_path), can_read(tmp_path / "a.txt")) == (True, True, False)
    (stack,) = read_scenes(path, lazy=True)
    path.unlink()
    assert stack.select({"Z": 1}).data.shape == (1, 20, 30)
    with pytest.raises(InputError, match=r"a\.npy cannot be read"):
        stack.data.compute()


def test_a_library_that_cannot_be_loaded_fails_only_its_own_files(pixels, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "liffile", None)
    (tmp_path / "a.lif").touch()
    with pytest.raises(InputError, match=r"library that reads a\.lif cannot be loaded"):
        read_scenes(tmp_path / "a.lif")
    tifffile.imwrite(tmp_path / "a.tif", data := pixels(20, 30))
    assert_array_equal(read_scenes(tmp_path / "a.tif")[0].data, data)


def test_other_formats_open_through_bioio(read, pixels, tmp_path, monkeypatch):
    data = pixels(2, 1, 2, 3, 20, 30)

    class BioImage:
        scenes, channel_names = ("first", "second"), ("a", "b")
        dims, physical_pixel_sizes = (
            types.SimpleNamespace(order="TCZYX"),
            types.SimpleNamespace(Z=None, Y=0.1, X=0.1),
        )

        def __init__(self, path):
            assert path.name == "a.vsi"

        def set_scene(self, name):
            self.dask_data = da.from_array(data[self.scenes.index(name)])

    monkeypatch.setitem(sys.modules, "bioio", types.SimpleNamespace(BioImage=BioImage))
    monkeypatch.setattr(_file, "find_spec", sys.modules.get)
    (tmp_path / "a.vsi").touch()
    stacks = read(tmp_path / "a.vsi")
    assert_array_equal([stack.data for stack in stacks], data[:, 0])
    assert (stacks[1].name, stacks[1].axes, stacks[1].spacing) == ("second", "CZYX", {"Y": 0.1, "X": 0.1})


@pytest.mark.parametrize(
    ("shape", "chunks", "what"),
    [
        ((10**9, 64, 64), (1, 64, 64), "1,000,000,000 planes"),
        ((64, 10**12), (64, 64), "pixels along one side"),
        ((2,) * 11 + (64, 64), (1,) * 11 + (64, 64), "13 axes"),
        ((10**6, 10**6), (10**6, 10**6), "in one piece"),
        ((4096, 4096), (1, 1), "chunks of 1 pixels"),
    ],
)
def test_a_declared_size_has_limits(tmp_path, shape, chunks, what):
    zarr.create_array(tmp_path / "a.zarr", shape=shape, chunks=chunks, dtype="u2")
    with pytest.raises(InputError, match=rf"a\.zarr declares .*{what}"):
        read_scenes(tmp_path / "a.zarr")


def test_so_it_has_in_other_formats(pixels, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (10**9, 64, 64), "u2", chunks=(1, 64, 64))
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels(20, 30))
    xml = tifffile.tiffcomment(tmp_path / "a.ome.tif").replace('SizeT="1"', f'SizeT="{10**9}"')
    tifffile.tiffcomment(tmp_path / "a.ome.tif", xml)
    for name in ("a.h5", "a.ome.tif"):
        with pytest.raises(InputError, match="declares 1,000,000,000 planes"):
            read_scenes(tmp_path / name)


def test_scenes_and_nesting_have_limits_and_a_link_makes_no_circle(pixels, tmp_path):
    axes = [{"name": name} for name in "pyx"]
    described = {"multiscales": [{"axes": axes, "datasets": [{"path": "0"}]}]}
    many = zarr.create_group(tmp_path / "many.zarr", attributes=described)
    many.create_array("0", shape=(10**6, 20, 30), dtype="u2", chunks=(1, 20, 30))
    with pytest.raises(InputError, match="1,000,000 scenes"):
        read_scenes(tmp_path / "many.zarr")
    zarr.create_group(tmp_path / "deep.zarr").create_group("/".join("a" * (_limits.MOST_NESTING + 1)))
    with pytest.raises(InputError, match="levels of groups"):
        read_scenes(tmp_path / "deep.zarr")
    zarr.create_group(tmp_path / "loop.zarr").create_group("a", attributes=described)["0"] = pixels(1, 20, 30)
    (tmp_path / "loop.zarr" / "b").symlink_to(tmp_path / "loop.zarr")
    assert len(read_scenes(tmp_path / "loop.zarr")) == 1


def test_a_description_without_any_pixels_is_refused_at_once(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(60000, 60000), chunks=(512, 512), dtype="u2")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("a", (60000, 60000), "u2")
    for name in ("a.zarr", "a.h5"):
        with pytest.raises(InputError, match="holds no pixels"):
            read_scenes(tmp_path / name)
