import numpy as np
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.image import imread

from quakecare.core.results.pictures import figures, fonts


def write_font(path):
    """Its one letter is a solid square, which no box for a missing letter is."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    for corner in ((0, 800), (800, 800), (800, 0)):
        pen.lineTo(corner)
    pen.closePath()
    builder.setupGlyphOrder([".notdef", "square"])
    builder.setupCharacterMap({ord("校"): "square"})
    builder.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    builder.setupHorizontalMetrics(dict.fromkeys((".notdef", "square"), (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    return str(path)


def test_a_letter_that_the_usual_font_lacks_comes_from_an_installed_one(tmp_path, monkeypatch):
    (tmp_path / "broken.ttf").write_bytes(b"no font")
    monkeypatch.setattr(
        fonts, "_installed_fonts", lambda: [str(tmp_path / "broken.ttf"), write_font(tmp_path / "squares.ttf")]
    )
    with figures.picture(tmp_path / "name.png", (2, 2), dpi=72, fitted=False) as figure:
        figure.text(0.1, 0.2, "校", size=100)
    assert abs(np.sum(imread(tmp_path / "name.png")[..., 0] < 0.5) - 80 * 80) < 300


def ink(path, style):
    with figures.picture(path, (3, 1), dpi=72, fitted=False) as figure:
        figure.text(0.1, 0.3, "کوی یاس", size=30, style=style)
    return imread(path)


def test_arabic_is_set_upright_because_the_slanted_font_would_draw_boxes(tmp_path):
    assert np.array_equal(ink(tmp_path / "a.png", "italic"), ink(tmp_path / "b.png", "normal"))


def test_a_name_that_no_font_can_draw_is_warned_of(town, monkeypatch):
    monkeypatch.setattr(fonts, "_installed_fonts", list)
    town.areas([(500, 20), (900, 20)], name=["बेलापुर", "کوی یاس"]).run()
    assert "बेलापुर" in town.warning("font_missing") and "یاس" not in town.warning("font_missing")
