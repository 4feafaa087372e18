"""Pages of PDF lose no words, whatever their script and number."""

import pypdf
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from napari_surepsf.io import Columns, Panels, Paragraph, _page, write_pdf


@pytest.fixture
def fonts(tmp_path, monkeypatch):
    """The computer has a damaged font, and one that knows 顕 and nothing else."""
    pen, font = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 700), (700, 700)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "uni9855"], pen.glyph())
    font.setupGlyphOrder(list(glyphs))
    font.setupCharacterMap({ord("顕"): "uni9855"})
    font.setupGlyf(glyphs)
    font.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    font.setupHorizontalHeader(ascent=800, descent=-200)
    font.setupNameTable({"familyName": "One", "styleName": "Regular", "psName": "One"})
    font.setupOS2()
    font.setupPost()
    font.save(tmp_path / "one.ttf")
    (tmp_path / "damaged.ttf").write_text("no font")
    monkeypatch.setattr(
        font_manager, "findSystemFonts", lambda: [str(each) for each in tmp_path.glob("*.ttf")]
    )
    _page._font_with.cache_clear()
    yield
    _page._font_with.cache_clear()


def written(folder, *blocks):
    write_pdf(folder / "a.pdf", "no Unicode: \udcff", [blocks], overwrite=False)
    (page,) = pypdf.PdfReader(folder / "a.pdf").pages
    return page


@pytest.mark.usefixtures("fonts")
def test_names_stay_text_in_any_font_that_has_their_letters(tmp_path, caplog):
    page = written(tmp_path, Paragraph("$\\bad{$ <b> 顕微\udcff", weight="bold"), Columns([["", "$a$"]]))
    assert "".join(page.extract_text().split()) == r"$\bad{$<b>顕??$a$"
    assert not caplog.records


def test_too_much_text_wraps_and_shrinks_until_it_is_on_the_paper(tmp_path):
    figures = []
    panels = Panels([lambda axes: figures.append(axes.set_axis_off() or axes.figure)], 9)
    page = written(tmp_path, panels, *[Paragraph("W" * 400)] * 20)
    assert page.extract_text().count("W") == 8000
    (figure,) = figures
    drawn = figure.get_tightbbox()
    assert 0.4 < drawn.x0 < drawn.x1 < figure.get_figwidth() - 0.3
    assert drawn.y0 > 0.4
