"""From a lab's file, through napari's own `open`, to sharper channels."""

import copy

import dask.array
import numpy as np
import pytest
import tifffile
from scipy import signal

from napari_surepsf import InputError
from napari_surepsf._stack import Stack
from napari_surepsf.gui._reader import get_reader
from napari_surepsf.gui.layers import channel_colours
from scenes import filaments, photon_noise, points, widefield_kernel

SPACING = (0.25, 0.09, 0.09)
OME = """<?xml version="1.0" encoding="UTF-8"?>
<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.2" Immersion="Water"/></Instrument>
<Image ID="Image:0" Name="cells"><InstrumentRef ID="Instrument:0"/>
<ObjectiveSettings ID="Objective:0" RefractiveIndex="1.33"/>
<Pixels ID="Pixels:0" DimensionOrder="XYCZT" Type="uint16" SizeX="96" SizeY="96"
 SizeC="2" SizeZ="24" SizeT="1"
 PhysicalSizeX="0.09" PhysicalSizeY="0.09" PhysicalSizeZ="0.25">
<Channel ID="Channel:0:0" Name="GFP" EmissionWavelength="520" AcquisitionMode="WideField" Color="16711935"/>
<Channel ID="Channel:0:1" Name="RFP" EmissionWavelength="610" AcquisitionMode="WideField" Color="-16711681"/>
<TiffData/></Pixels></Image></OME>"""


def test_a_two_channel_widefield_stack_is_opened_run_and_sharper(user, tmp_path):
    shape = (24, 96, 96)
    scenes = [filaments(shape, 14), points(shape, 150)]
    for scene in scenes:
        scene[:4] = scene[-4:] = 0
    recorded = [
        photon_noise(
            signal.fftconvolve(scene, widefield_kernel(1.2, (47, 127, 127), SPACING, light, 1.33), "same"),
            2000,
        )
        for scene, light in zip(scenes, (0.52, 0.61), strict=True)
    ]
    path = tmp_path / "cells.ome.tif"
    tifffile.imwrite(
        path, np.stack(recorded, axis=1), description=OME, metadata=None, photometric="minisblack"
    )
    user.use_defaults()

    sources = user.viewer.open(path, plugin="napari-surepsf")
    user.viewer.layers.select_all()
    assert (
        "widefield, NA 1.2, emission 520, 610 nm, pixels 0.09 µm, z step 0.25 µm (from the file)"
        in user.optics
    )
    sliders = user.viewer.dims.range
    user.run()

    assert [source.name for source in sources] == ["cells GFP", "cells RFP"]
    assert [layer.name for layer in user.viewer.layers if layer.visible] == [
        f"{s.name} deconvolved" for s in sources
    ]
    assert user.viewer.dims.range == sliders
    for source, scene, colour, light in zip(sources, scenes, ("green", "magenta"), (0.52, 0.61), strict=True):
        result, fit = user.viewer.layers[f"{source.name} deconvolved"], user.fit(source.name)
        assert isinstance(source.data, dask.array.Array)
        for layer in (source, result):
            assert (layer.blending, layer.colormap.name) == ("additive", colour)
            assert tuple(layer.scale) == pytest.approx(SPACING)
            assert [str(unit) for unit in layer.units] == ["micrometer"] * 3
        assert fit.model == "widefield"
        assert fit.fwhm[2] == pytest.approx(0.514 * light / 1.2, rel=0.15)
        before, after = (np.corrcoef(np.ravel(each.data), scene.ravel())[0, 1] for each in (source, result))
        assert after > 1.5 * before
    assert user.result.startswith("The result passed its checks")
    assert {"limit x", "limit z"} <= set(user.widget.plots.widths.curves())
    assert f"effective NA {user.fit('cells GFP').derived['effective_na']:.2f} of 1.2" in user.result
    user.inspect_everything(user.fit("cells GFP"))


def test_time_comes_before_depth_and_the_metadata_can_be_copied(user, write_ome, tmp_path):
    data = np.random.default_rng(0).integers(0, 999, (3, 2, 4, 16, 20), np.uint16)
    layers = user.open(write_ome(tmp_path / "movie.ome.tif", data, "ZCTYX"))
    for channel, layer in enumerate(layers):
        assert layer.axis_labels == ("t", "z", "y", "x")
        np.testing.assert_array_equal(layer.data, data[:, channel].swapaxes(0, 1))
    assert user.widget.source.selection().in_file().stack.axes == "ZCTYX"
    assert copy.deepcopy(layer.metadata) == layer.metadata


def test_the_user_chooses_among_scenes(user, acquire, tmp_path, qtbot):
    images = [acquire(side=side)[0].astype(np.uint16) for side in (96, 112, 128)]
    with tifffile.TiffWriter(tmp_path / "plate.ome.tif", ome=True) as file:
        for image, well in zip(images, ("A1", "A2", "A3"), strict=True):
            file.write(image, metadata={"Name": well})
    user.open(tmp_path / "plate.ome.tif")
    scenes = user.viewer.window.dock_widgets["scenes"]

    def visible_after_choosing(scene):
        scenes.scene.value = scene
        qtbot.waitUntil(lambda: not scenes.runner.busy)
        return [layer.name for layer in user.viewer.layers if layer.visible]

    assert user.layer_names == ["plate A1"]
    assert visible_after_choosing(2) == user.layer_names == ["plate A3"]
    np.testing.assert_array_equal(user.widget.source.layer.value.data, images[2])
    user.run()
    assert visible_after_choosing(1) == ["plate A2"]
    assert visible_after_choosing(2) == ["plate A3 deconvolved"]
    assert user.layer_names == ["plate A3", "plate A3 deconvolved", "plate A3 PSF"]
    user.viewer.layers.clear()
    qtbot.waitUntil(lambda: "scenes" not in user.viewer.window.dock_widgets)


def test_other_files_are_left_to_other_readers_and_a_damaged_one_is_named(tmp_path):
    (tmp_path / "table.csv").write_text("a,b")
    assert get_reader(str(tmp_path / "table.csv")) is None
    (tmp_path / "cut.nd2").write_bytes(b"not an image")
    with pytest.raises(InputError, match=r"cut\.nd2"):
        get_reader(str(tmp_path / "cut.nd2"))(str(tmp_path / "cut.nd2"))


@pytest.mark.parametrize(
    ("known", "expected"),
    [
        ({"colours": ("#FF8000", "#00ffff"), "wavelengths": (0.46, 0.52)}, ["#ff8000", "#00ffff"]),
        ({"colours": ("#ffffff", "#ffffff"), "wavelengths": (0.46, 0.52)}, ["#0000ff", "#00ff00"]),
        ({"wavelengths": (0.51, 0.53)}, ["#00ff00", "#ff00ff"]),
    ],
)
def test_channels_never_share_a_colour(known, expected):
    assert channel_colours(Stack(data=np.zeros((2, 4, 4)), axes="CYX", **known)) == expected
