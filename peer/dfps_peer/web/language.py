"""The page in the driver's language, from the gettext catalogues in `locale/`.

A text's English is its key, with `{name}` for each value. `static/language.js` does the same in
the browser, from the same catalogues.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

ENGLISH = "en"
FOLDER = Path(__file__).with_name("locale")
LANGUAGES = (ENGLISH, *sorted(path.stem for path in FOLDER.glob("*.po")))

_current: ContextVar[Callable[[], str]] = ContextVar("language", default=lambda: ENGLISH)


def best_language(wanted: Iterable[str]) -> str:
    """The first of a browser's languages, such as `de-AT`, that there is a catalogue for."""
    codes = (tag.partition("-")[0].strip().lower() for tag in wanted)
    return next((code for code in codes if code in LANGUAGES), ENGLISH)


@cache
def catalogue(language: str) -> Mapping[str, str]:
    if language == ENGLISH or language not in LANGUAGES:
        return {}
    import polib

    entries = polib.pofile(FOLDER / f"{language}.po").translated_entries()
    return {entry.msgid: entry.msgstr for entry in entries}


@contextmanager
def speaking(language: Callable[[], str]) -> Iterator[None]:
    """Within this, and in the tasks that are started within it, `t` follows `language`."""
    token = _current.set(language)
    try:
        yield
    finally:
        _current.reset(token)


def t(text: str, /, **values: object) -> str:
    """Translate a text, and fill in its values. One that has no translation stays as it is."""
    translated = catalogue(_current.get()()).get(text, text)
    return translated.format(**values) if values else translated


def translatable(text: str) -> str:
    """Put a text in the catalogues, for a table that is made before the language is known."""
    return text
