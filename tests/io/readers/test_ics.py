import gzip

import pytest
from numpy.testing import assert_array_equal

from napari_surepsf import InputError

HEADER = """
ics_version 2.0
layout order bits x y z t ch
layout sizes {bits} 30 20 5 1 2
representation format {kind}
representation sign unsigned
representation compression {compression}
representation byte_order {order}
parameter scale 1.0 0,05 0.06 0.2 1.0 1.0
parameter units relative micrometers micrometers micrometers seconds undefined
sensor type IncohConfMicroscope IncohWFMicroscope
sensor s_params Channels 2
sensor s_params PinholeRadius 250 250
sensor s_params LambdaEx 488 561
sensor s_params LambdaEm 520 600
sensor s_params ExPhotonCnt 1 1
sensor s_params RefrInxMedium 1.338
sensor s_params NumAperture 1.4
sensor s_params RefrInxLensMedium 1.515
"""


def write_ics(path, data, *, together, compression="uncompressed"):
    order = " ".join(map(str, range(1, data.itemsize + 1)[:: -1 if data.dtype.byteorder == ">" else 1]))
    kind = "real" if data.dtype.kind == "f" else "integer"
    text = HEADER.format(bits=8 * data.itemsize, kind=kind, compression=compression, order=order)
    header = f" {text}end \n".replace(" ", "\t").encode()
    raw = gzip.compress(data.tobytes()) if compression == "gzip" else data.tobytes()
    path.write_bytes(header + (raw if together else b"\n"))
    if not together:
        path.with_suffix(".ids").write_bytes(raw)
    return path


@pytest.mark.parametrize("together", [True, False])
@pytest.mark.parametrize(("dtype", "compression"), [(">u2", "uncompressed"), ("<f4", "gzip")])
def test_pixels_and_optics(read, pixels, tmp_path, together, dtype, compression):
    data = pixels(2, 5, 20, 30).astype(dtype)
    path = write_ics(tmp_path / "a.ics", data, together=together, compression=compression)
    (stack,) = read(path if together else path.with_suffix(".ids"))
    assert_array_equal(stack.data, data)
    assert (stack.axes, stack.spacing) == ("CZYX", {"Z": 0.2, "Y": 0.06, "X": 0.05})
    assert (stack.wavelengths, stack.excitations) == ((0.52, 0.6), (0.488, 0.561))
    assert (stack.modalities, stack.pinhole) == (("confocal", "widefield"), 1.1)
    assert (stack.na, stack.immersion_index, len(read(tmp_path))) == (1.4, 1.515, 1)


def test_the_format_float_and_pixels_that_were_zipped_afterwards(read, pixels, tmp_path):
    path = write_ics(tmp_path / "a.ics", data := pixels(2, 5, 20, 30).astype("<f4"), together=False)
    path.write_text(path.read_text().replace("real", "float"))
    path.with_suffix(".ids.gz").write_bytes(gzip.compress(data.tobytes()))
    path.with_suffix(".ids").unlink()
    assert_array_equal(read(path)[0].data, data)


def test_missing_pixels_and_a_calendar_are_refused(read, pixels, tmp_path):
    path = write_ics(tmp_path / "a.ics", pixels(2, 4, 20, 30), together=False)
    with pytest.raises(InputError, match="cut short"):
        read(path)
    path.with_suffix(".ids").unlink()
    with pytest.raises(InputError, match=r"a\.ids, which holds its pixels, is missing"):
        read(path)
    path.write_text("BEGIN:VCALENDAR\nEND:VCALENDAR\n")
    with pytest.raises(InputError, match="not that of an ICS image"):
        read(path)
