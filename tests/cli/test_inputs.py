from pathlib import Path

import numpy as np
import pytest
import tifffile

from napari_surepsf.batch._inputs import inputs_of


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("day [1]/*.tif", ["day [1]/a.tif", "day [1]/b [2].tif"]),
        ("day [1]/? [2].tif", ["day [1]/b [2].tif"]),
        ("day 1/[ab].tif", ["day 1/a.tif"]),
        ("**/c.tif", ["day 1/c.tif", "day 1/deep/c.tif"]),
        ("day 1", ["day 1/a.tif", "day 1/c.tif"]),
        ("none/*.tif", ["none/*.tif"]),
    ],
)
def test_patterns_as_windows_passes_them(pattern, expected):
    for name in ("[1]/a", "[1]/._a", "[1]/b [2]", "1/a", "1/c", "1/deep/c"):
        Path(f"day {name}").parent.mkdir(exist_ok=True)
        Path(f"day {name}.tif").touch()
    assert [each.path.as_posix() for each in inputs_of([Path(pattern)], None, Path("out"))] == expected


@pytest.mark.parametrize(
    ("words", "stem"), [(["planes.1"], "planes.1"), (["planes.1/*", "--axes", "ZYX"], "z0")]
)
def test_a_folder_or_pattern_of_planes_is_one_image(rows_of, acquire, capsys, words, stem):
    Path("planes.1").mkdir()
    for depth, plane in enumerate(volume := acquire(1.5, (12, 48, 48), sigma_z=1)):
        tifffile.imwrite(f"planes.1/z{depth}.tif", plane)
    (row,) = rows_of(*words)
    assert (row["result"], float(row["fwhm_z"])) == (
        f"{stem}_deconvolved.ome.tif",
        pytest.approx(2.35, rel=0.25),
    )
    assert tifffile.imread(Path("out", row["result"])).shape == volume.shape
    tifffile.imwrite("planes.1/z7.tif", volume[0], description="changed")
    assert "another version" in rows_of(*words, status=1)[-1]["message"]


def test_a_set_of_files_is_done_once(rows_of, acquire):
    images = "".join(
        f'<Image><Pixels DimensionOrder="XYCZT" SizeX="128" SizeY="128">'
        f'<TiffData><UUID FileName="p{n}.ome.tif"/></TiffData></Pixels></Image>'
        for n in range(3)
    )
    for number in range(3):
        tifffile.imwrite(
            f"p{number}.ome.tif", acquire(1.5 + number / 2), description=f"<OME>{images}</OME>", metadata=None
        )
    rows = rows_of("*.ome.tif")
    assert [row["result"][:5] for row in rows] == ["p0_s0", "p0_s1", "p0_s2"]
    np.testing.assert_allclose([float(row["fwhm_x"]) / 2.355 for row in rows], [1.5, 2, 2.5], rtol=0.1)


def test_the_output_folder_is_no_input(rows_of, acquire):
    tifffile.imwrite("a.tif", acquire(1.5))
    assert len(rows_of("*")) == len(rows_of("*")) == 1
