import imagecodecs
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image


@pytest.mark.parametrize("shape", [(20, 30), (20, 30, 3), (20, 30, 4)])
def test_png_keeps_16_bits(read, pixels, tmp_path, shape):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(data := pixels(*shape)))
    (stack,) = read(tmp_path / "a.png")
    assert stack.axes == "YXS"[: len(shape)]
    assert_array_equal(stack.data, data)


def test_jpeg_and_palette_png(read, pixels, tmp_path):
    ramp = np.add.outer(np.arange(32), np.arange(48)).astype(np.uint8)
    Image.fromarray(ramp).save(tmp_path / "a.jpg", dpi=(72, 72), quality=95)
    (stack,) = read(tmp_path / "a.jpg")
    np.testing.assert_allclose(stack.data.astype(int), ramp, atol=2)
    assert stack.spacing == {}
    reduced = Image.fromarray(pixels(20, 30, 3).astype(np.uint8)).quantize(16)
    reduced.save(tmp_path / "a.png")
    assert_array_equal(read(tmp_path / "a.png")[0].data, reduced.convert("RGB"))
