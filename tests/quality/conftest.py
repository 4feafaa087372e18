import numpy as np
import pytest

import beads
from napari_surepsf._stack import Stack
from napari_surepsf.quality import CheckSettings, check_microscope


@pytest.fixture(scope="session")
def check_of():
    """Without the wavefront, which takes most of the time, unless that is asked for."""

    def check_of(image, axes="ZYX", microscope="", day=None, name="slide", **options):
        settings = CheckSettings(options={"wavefront": False} | options, microscope=microscope, day=day)
        return check_microscope(Stack(data=np.asarray(image), axes=axes, name=name), settings)

    return check_of


@pytest.fixture(scope="session")
def slide():
    """Nine Gaussian beads of 4 × 3 × 3 pixels, which is about the limit of `beads.OPTICS`."""
    return beads.recorded(beads.gaussians((21, 72, 72), beads.grid(3, 72, 10), (4, 3, 3)))
