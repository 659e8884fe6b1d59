"""What a label redraws, and that the quick ways of saving a figure lose nothing."""

import io
import re
import warnings
import zlib

import numpy as np
import pandas as pd
from fluidisac.report.figures import style
from fluidisac.report.figures.font import is_legible
from fluidisac.report.frames import write_csv
from fluidisac.study.load import load_config
from fluidisac.study.plan import plan_study
from fontTools.ttLib import TTFont
from matplotlib import font_manager


def redrawn(**change):
    before, after = (plan_study(*load_config([], {"study": "tiny"} | one))[0].jobs for one in ({}, change))
    return sorted(job.description["title"] for key, job in after.items() if key not in before and key[0] == "figures")


def test_neither_a_label_nor_a_scheme_redraws_the_maps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plots = ["statistical: figures", "street: figures"]
    assert redrawn(labels={"band": "Proposed"}) == redrawn(schemes=["fpa", "aps"]) == plots
    assert redrawn(radio={"power_dbm": 20}) == [*plots, "street: figures of maps"]


def test_long_table_is_written_as_pandas_writes_it():
    rng, odd = np.random.default_rng(0), [np.nan, np.inf, -np.inf, 0.0, -0.0, 1e-300, 3e20, 1 / 3]
    frame = pd.DataFrame({"odd": rng.choice(odd, 900), "any": rng.normal(size=900), "name": "a, b", "count": 7})
    frame.index = np.arange(900) % 3
    write_csv(text := io.StringIO(), frame)
    assert text.getvalue() == frame.to_csv(index=False, float_format="%.10g", lineterminator="\n")


def outlines(font, letters):
    glyphs, names = font["glyf"], font.getBestCmap()
    return {one: list(glyphs[names[ord(one)]].getCoordinates(glyphs)[0]) for one in letters if ord(one) in names}


def test_pdf_embeds_the_outline_of_each_letter_also_of_one_that_is_composed(tmp_path):
    with style.styled():
        figure, axes = style.chart()
        axes.plot([0, 1])
        axes.set_title(letters := "Kéλж")
        style.save(figure, tmp_path, "a")
    streams = re.findall(rb"/Length1 .*?stream\n(.*?)\nendstream", (tmp_path / "a.pdf").read_bytes(), re.DOTALL)
    embedded = {}
    for stream in streams:
        embedded |= outlines(TTFont(io.BytesIO(zlib.decompress(stream))), letters)
    with TTFont(font_manager.findfont("STIXGeneral")) as whole:
        assert len(embedded) == 4 and embedded == outlines(whole, letters)


def test_letter_that_the_serif_faces_lack_is_still_set(tmp_path):
    with style.styled(), warnings.catch_warnings(action="error"):
        figure, axes = style.chart()
        axes.plot([0, 1], label=(label := "\u283f \u1401"))
        style.save(figure, tmp_path, "a")
    assert is_legible(label) and b"DejaVuSans" in (tmp_path / "a.pdf").read_bytes()


def test_font_has_every_printable_letter_of_ascii_and_no_other():
    glyphs = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    assert [is_legible(chr(code)) for code in range(128)] == [code in glyphs for code in range(128)]
