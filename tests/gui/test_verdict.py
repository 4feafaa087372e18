"""What the Result tab says of a picture, and the layer of confidence."""

import numpy as np

from napari_surepsf import deconvolve
from napari_surepsf.gui.export._methods import methods_sentence
from napari_surepsf.gui.views._summary import figure


def test_the_verdict_says_what_was_checked_and_turns_with_the_strength(user, acquire):
    image, _ = acquire()
    user.viewer.add_image(image, name="cells", scale=(100, 100), units="nm")
    user.settings.restore.method.value = "auto"
    user.settings.restore.confidence.value = True
    user.run()

    made = deconvolve(image, user.fit("cells"), details=True, confidence=True)
    assert user.result.startswith("The result passed its checks")
    assert "two half exposures agree on" in user.widget.result.checks.text()
    for width in (*made.resolution_before, *made.resolution):
        assert figure(1000 * width) in user.result
    layer = user.viewer.layers["cells confidence"]
    np.testing.assert_allclose(layer.data, made.confidence, atol=0.01)
    assert layer.contrast_limits == [0, 1]
    for words in ("Whittle's likelihood", "smoothing chosen by SURE", "Dark holes"):
        assert words in methods_sentence(user.widget.state.run)

    user.settings.restore.confidence.value = False
    user.settings.restore.strength.value = "100"
    user.run()
    assert user.result.startswith("Do not trust")
    assert "The strength is too high" in user.result
    assert "cells confidence" not in user.layer_names
