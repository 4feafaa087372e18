import struct
import sys

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from napari_surepsf import InputError

SETTINGS = {
    "ProfileSaveInfo": {"Name": '"a"', "Version": '"1.2.6.0"'},
    "Axis Parameter Common": {"AxisOrder": '"XYCZ"'},
    "Axis 3 Parameters Common": {"AxisCode": '"Z"', "Interval": 400.0, "PixUnit": '"nm"', "MaxSize": 4},
    "Channel 1 Parameters": {
        "CH Name": '"CH1"',
        "DyeName": '"EGFP"',
        "EmissionWavelength": 510,
        "ExcitationWavelength": 488,
    },
    "Channel 2 Parameters": {"CH Name": '"TD1"', "DyeName": '"(null)"', "LightType": '"Transmitted Light"'},
    "Reference Image Parameter": {
        "WidthConvertValue": 0.1,
        "WidthUnit": '"um"',
        "HeightConvertValue": 0.1,
        "HeightUnit": '"um"',
    },
}
LENS = {"ObjectiveLens NAValue": 1.35, "ObjectiveLens Name": '"UPLSAPO  60X O  NA:1.35"'}


def encoded(sections):
    lines = (
        line
        for name, own in sections.items()
        for line in (f"[{name}]", *(f"{k}={v}" for k, v in own.items()))
    )
    return ("\ufeff" + "\r\n".join(lines) + "\r\n").encode("utf-16-le")


def write_oif(path, data):
    path.write_bytes(encoded(SETTINGS))
    (folder := path.with_name(f"{path.name}.files")).mkdir()
    for channel, depth in np.ndindex(data.shape[:2]):
        tifffile.imwrite(folder / f"s_C{channel + 1:03}Z{depth + 1:03}.tif", data[channel, depth])
    tifffile.imwrite(folder / "s_C001-R001.tif", data[0, 0, :8])
    (folder / "s_C001Z001.pty").write_bytes(encoded({"Acquisition Parameters Common": LENS}))
    return path


def packed(oif):
    """The same as a compound file, whose streams are all in whole sectors and hang from one another."""
    files = [oif, *sorted(oif.with_name(f"{oif.name}.files").iterdir())]
    names = {f"Stream{at:05}": ("Storage00001/" if at else "") + file.name for at, file in enumerate(files)}
    streams = {"OibInfo.txt": encoded({"OibSaveInfo": {"MainFileName": "Stream00000", **names}})}
    streams |= {name: file.read_bytes() for name, file in zip(names, files, strict=True)}
    body, table = b"", [-3]

    def stored(content):
        nonlocal body
        start, count = len(table), -(-len(content) // 512)
        table.extend([*range(start + 1, start + count), -2])
        body += content.ljust(512 * count, b"\0")
        return start

    def entry(name, kind, right, child, start, size):
        label = name.encode("utf-16-le")
        return struct.pack("<64sHBBiii36xiQ", label, len(label) + 2, kind, 1, -1, right, child, start, size)

    entries = entry("Root Entry", 5, -1, 1, -2, 0)
    for at, (name, content) in enumerate(streams.items(), 1):
        content += (b"\0" if content[:2] == b"II" else b"\r\0\n\0") * (4096 if content[:2] == b"II" else 1024)
        entries += entry(name, 2, at + 1 if at < len(streams) else -1, -1, stored(content), len(content))
    directory = stored(entries)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10xiiiiiiii", 62, 3, 0xFFFE, 9, 6, 2, directory, 0, 4096, -2, 0, -2, 0
    )
    last = len(table)
    table = [*table, -3, *[-1] * (255 - last)]
    header += struct.pack("<109i", 0, last, *[-1] * 107)
    oif.with_suffix(".oib").write_bytes(
        header + struct.pack("<128i", *table[:128]) + body + struct.pack("<128i", *table[128:])
    )
    return oif.with_suffix(".oib")


@pytest.mark.parametrize("form", [lambda path: path, packed], ids=["oif", "oib"])
def test_fluoview(read, pixels, tmp_path, form):
    (stack,) = read(form(write_oif(tmp_path / "[a].oif", data := pixels(2, 4, 20, 30))))
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing, stack.notes) == ("CZYX", {"Z": 0.4, "Y": 0.1, "X": 0.1}, ())
    assert (stack.channel_names, stack.modalities) == (("EGFP", "TD1"), ("confocal", "transmitted"))
    assert (stack.wavelengths, stack.na, stack.immersion_index) == ((0.51, None), 1.35, 1.518)


def test_decimal_commas(read, pixels, tmp_path):
    path = write_oif(tmp_path / "a.oif", pixels(2, 4, 20, 30))
    for file in (path, *tmp_path.rglob("*.pty")):
        text = file.read_bytes().decode("utf-16-le").replace("=0.1", "=0,1.0").replace("=1.35", "=1,35.0")
        file.write_bytes(text.encode("utf-16-le"))
    (stack,) = read(path)
    assert (stack.spacing, stack.na) == ({"Z": 0.4, "Y": 0.1, "X": 0.1}, 1.35)


def test_a_stopped_fluoview_stack(read, pixels, tmp_path):
    assert "Only 3 of 4 planes" in read(write_oif(tmp_path / "a.oif", pixels(2, 3, 20, 30)))[0].notes[0]


def write_oir(path, data):
    """Blocks of a length and a kind, then their index."""
    channels = "".join(
        f'<c:channel id="{at}a" order="{at}"><c:name>CH{at}</c:name><c:startWavelength>{500 + 80 * at}'
        f"</c:startWavelength><c:endWavelength>{540 + 80 * at}</c:endWavelength></c:channel>"
        for at in range(2)
    )
    settings = (
        f'<?xml version="1.0"?><lsmimage:all xmlns:lsmimage="l" xmlns:c="c">{channels}<c:axis enable="true">'
        "<c:axis>ZSTACK</c:axis><c:step>0.4</c:step></c:axis><c:length><c:x>0.1</c:x><c:y>0.1</c:y></c:length>"
        "<c:naValue>1.3</c:naValue><c:refraction>1.406</c:refraction></lsmimage:all>"
    )
    frame = '<?xml version="1.0"?><a><width>30</width><height>20</height><depth>2</depth></a>'
    blocks = [(0, settings.encode()), (1, frame.encode())]
    for depth, channel in np.ndindex(data.shape[:2]):
        name = f"z{depth + 1:03}_0_1_{channel}a_0".encode()
        blocks += [(3, struct.pack("<3I", 0, 0, len(name)) + name), (4, data[depth, channel].tobytes())]
    body, index = b"", b"\xff" * 4
    for kind, content in blocks:
        index += struct.pack("<Q", 96 + len(body))
        body += struct.pack("<II", len(content), kind) + content
    sizes = struct.pack("<16x2Q48x", 96 + len(body) + len(index), 96 + len(body))
    path.write_bytes(b"OLYMPUSRAWFORMAT" + sizes + body + index)
    return path


def test_oir(read, pixels, tmp_path):
    pytest.importorskip("oirfile")
    (stack,) = read(write_oir(tmp_path / "a.oir", data := pixels(4, 2, 20, 30)))
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing) == ("ZCYX", {"Z": 0.4, "Y": 0.1, "X": 0.1})
    assert (stack.wavelengths, stack.na, stack.immersion_index) == ((0.52, 0.6), 1.3, 1.406)


@pytest.mark.skipif(sys.version_info >= (3, 12), reason="there it can be read")
def test_oir_says_which_python_it_needs(read, pixels, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "oirfile", None)
    with pytest.raises(InputError, match=r"from Python 3\.12 on"):
        read(write_oir(tmp_path / "a.oir", pixels(4, 2, 20, 30)))
