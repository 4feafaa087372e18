from dataclasses import replace

import pytest

from napari_surepsf import PsfMap
from napari_surepsf._notes import Note
from napari_surepsf.pipeline._fallback import or_auto
from napari_surepsf.pipeline._fit_set import psf_notes
from napari_surepsf.psf._settings import EstimateSettings


@pytest.mark.parametrize(
    ("asking", "fixed", "model"), [(1, None, "gaussian"), (2, None, "airy"), (3, {"angle": 0}, "gaussian")]
)
def test_a_map_gives_way_if_most_tiles_ask_and_no_parameter_is_set(fit, asking, fixed, model):
    def map_with(settings):
        doubted = replace(fit, warnings=(Note.warning("Too narrow.", model="auto"),))
        tiles = (doubted,) * asking + (fit,) * (3 - asking)
        tiles = (replace(fit, model="airy"),) * 3 if settings.model == "auto" else tiles
        return PsfMap(
            centers=((0, 0), (0, 1), (0, 2)), fits=tiles, borrowed=(False,) * 3, shape=(1, 3), tile=1
        )

    found = or_auto(map_with, EstimateSettings.of(fixed=fixed))
    assert {tile.model for tile in found.fits} == {model}
    assert any("airy model was used" in note for note in psf_notes(found)) == (model == "airy")
