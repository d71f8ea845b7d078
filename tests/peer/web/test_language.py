"""The catalogues have every text of the page, with its values, and no word of the protocol."""

import re
from functools import cache

import pytest
from babel.messages.extract import extract_from_file

from dfps_peer.web.language import LANGUAGES, best_language, catalogue, speaking, t
from support import ROOT

JARGON = re.compile(
    r"\b(dispatcher|region|región|grant|cloak|lease|replica|manager|broker|coordinator|peer)", re.I
)


@cache
def texts():
    keywords, options = {"t": None, "translatable": None}, {"parse_template_string": True}
    return {
        text
        for pattern, kind in (("*.py", "python"), ("*.js", "javascript"))
        for folder in ("peer", "services")
        for path in (ROOT / folder).rglob(pattern)
        if "language" in path.read_text("utf-8")
        for _, text, _, _ in extract_from_file(kind, path, keywords, options=options)
    }


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_a_catalogue_has_exactly_the_texts_of_the_page(language):
    assert catalogue(language).keys() == texts()
    for english, translated in catalogue(language).items():
        names = [sorted(re.findall(r"\{.*?\}", text)) for text in (english, translated)]
        assert names[0] == names[1], translated
        assert not JARGON.search(f"{english} {translated}")


def test_the_first_language_with_a_catalogue_is_used():
    assert LANGUAGES == ("en", "de", "es", "fi")
    assert [best_language(tags) for tags in (["sv", "de-AT", "fi"], ["../fi"], [])] == [
        "de",
        "en",
        "en",
    ]
    with speaking(lambda: "es"):
        assert t("Near {name}", name="{x}") == "Cerca de {x}"
    assert t("Near {name}", name="A") == "Near A"
