import ast
import json
import re
import runpy
import string

import pytest
from commands import quakecare
from shared_data import ROOT

from quakecare.core.common.i18n import languages

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "texts.py"))
SHOWING = {
    "setText",
    "setToolTip",
    "setWindowTitle",
    "setProgressText",
    "pushInfo",
    "QPushButton",
    "QCheckBox",
    "QLabel",
    "plain_label",
    "say",
    "addTab",
    "group",
    "heading",
    "sentence",
    "text",
    "set_title",
    "emit",
}


def slots(text):
    return sorted(
        (name, spec) for _, name, spec, _ in string.Formatter().parse(text) if name is not None and "|" not in spec
    )


@pytest.mark.parametrize("language", languages()[1:])
def test_every_text_is_translated_with_its_own_slots(language):
    catalogue = json.loads((ROOT / "i18n" / f"{language}.json").read_text(encoding="utf-8"))
    assert set(catalogue) == set(SCRIPT["texts"]())
    assert [text for text, translated in catalogue.items() if slots(text) != slots(translated) or not translated] == []
    assert [
        text for text, translated in catalogue.items() if text == translated and len(re.sub("{.*?}", "", text)) > 12
    ] == []


def test_no_words_reach_a_widget_untranslated():
    bare = [
        (path.name, argument.value)
        for path in SCRIPT["source_files"]()
        if "study" not in path.parts[-2:-1]  # declarations are translated where they are shown
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and (getattr(node.func, "id", None) or getattr(node.func, "attr", "")) in SHOWING
        for argument in node.args
        if isinstance(getattr(argument, "value", None), str) and re.match(r"[A-Z][a-z]+\b", argument.value)
    ]
    assert bare == []


@pytest.mark.draws_map
def test_the_engine_speaks_turkish_with_turkish_numbers(town):
    town.areas([(500, 0)], heavy=1000, moderate=234).hospitals([(2500, 0)], beds=[9000])
    (town.folder / "study.json").write_text(json.dumps(town.study))
    said = quakecare("--language", "tr", "run", town.folder / "study.json", "--out", town.folder / "out").stdout
    assert "1.234 yaralının %100 kadarı" in said
    assert "en çok %0,01 farklı" in said
