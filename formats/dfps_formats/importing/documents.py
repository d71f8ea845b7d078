"""JSON and XML sources, parsed within limits and refused with their line when malformed."""

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from xml.parsers import expat

import numpy as np

from dfps_common.errors import InputError
from dfps_common.files import decode, marked_encoding
from dfps_formats.importing.parts import Source

MAX_DEPTH = 64
MAX_JSON_BYTES = 2**29

_STRING = re.compile(r'"(?:[^"\\\n]++|\\.)*+"?')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{}\n"))


def parse_json(source: Source, encoding: str | None) -> Any:
    """One document; or a list of them, for a file with one to a line."""
    if len(source.data) > MAX_JSON_BYTES:
        raise InputError(f"{source.path}: JSON over the limit of {MAX_JSON_BYTES >> 20} MB")
    text = decode(source.path, source.data, encoding).content.replace("\x1e", " ")
    _check_depth(source, text)
    # Python refuses very long integers, and nothing here needs them exact.
    decoder = json.JSONDecoder(
        parse_int=lambda digits: (int if len(digits) < 19 else float)(digits)
    )
    documents: list[Any] = []
    at, content = 0, re.compile(r"\S")
    try:
        while found := content.search(text, at):
            if documents and "\n" not in text[at : found.start()]:
                raise json.JSONDecodeError("Extra data", text, found.start())
            document, at = decoder.raw_decode(text, found.start())
            documents.append(document)
    except json.JSONDecodeError as error:
        cut_off = "\n" not in text[error.pos :].strip() and not text.rstrip().endswith(("}", "]"))
        cause = "the file is cut off" if cut_off else error.msg[0].lower() + error.msg[1:]
        place = f"line {error.lineno}, column {error.colno}"
        cause += _unclosed(text[: error.pos])
        raise InputError(f"{source.path}: {place}: malformed JSON: {cause}") from None
    return documents[0] if len(documents) == 1 else documents


def _unclosed(text: str) -> str:
    """A missing bracket shows only much later, but indentation gives its place away."""
    opened: list[tuple[int, int]] = []
    for number, line in enumerate(_STRING.sub('""', text).split("\n"), 1):
        indent = len(line) - len(line.lstrip())
        for found in re.finditer(r"[][{}]", line):
            if found[0] in "[{":
                opened.append((number, indent))
            elif opened:
                opened_on, opened_indent = opened.pop()
                if found.start() == indent < opened_indent:
                    return f"; the bracket opened on line {opened_on} seems never to be closed"
    return ""


def _check_depth(source: Source, text: str) -> None:
    marks = np.frombuffer(_STRING.sub("", text).encode().translate(None, _NOT_STRUCTURE), np.uint8)
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    too_deep = steps.cumsum(dtype=np.int32) > MAX_DEPTH
    if too_deep.any():
        line = (marks[: too_deep.argmax()] == ord("\n")).sum() + 1
        raise InputError(f"{source.path}: line {line}: nested beyond the limit of {MAX_DEPTH}")


def walk_xml(source: Source, visit: Callable[[list[str], dict[str, str], int], None]) -> None:
    """Call `visit` with each element's path of tags, its attributes and its line."""
    parser = expat.ParserCreate()
    path: list[str] = []

    def refuse(cause: str) -> InputError:
        return InputError(f"{source.path}: line {parser.CurrentLineNumber}: {cause}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        path.append(tag)
        if len(path) > MAX_DEPTH:
            raise refuse(f"nested beyond the limit of {MAX_DEPTH}")
        try:
            visit(path, attributes, parser.CurrentLineNumber)
        except KeyError as error:
            raise refuse(f"<{tag}> has no attribute {error}") from None
        except ValueError as error:
            raise refuse(f"<{tag}>: {str(error)[:120]}") from None

    def entity(*_: object) -> None:
        raise refuse("XML entities are not allowed")

    parser.StartElementHandler, parser.EntityDeclHandler = start, entity
    parser.EndElementHandler = lambda _: path.pop()
    try:
        parser.Parse(plain_xml(source), True)
    except expat.ExpatError as error:
        cause = xml_cause(expat.ErrorString(error.code))
        raise InputError(f"{source.path}: line {error.lineno}: malformed XML: {cause}") from None


def plain_xml(source: Source) -> bytes:
    """UTF-8 without a declaration, which editors leave unchanged when they re-encode a file."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", source.data)
    encoding = declared[1].decode() if declared and not marked_encoding(source.data) else None
    text = decode(source.path, source.data, None if "utf" in str(encoding).lower() else encoding)
    return re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text.content, count=1).encode()


def xml_cause(message: str) -> str:
    return re.sub("no element found|unclosed token", "the file is cut off", message)


@contextmanager
def well_formed(source: Source, place: str) -> Iterator[None]:
    """Refuse valid JSON whose structure is not what its specification says."""
    try:
        yield
    except KeyError as error:
        raise InputError(f"{source.path}: {place}: {error} is missing") from None
    except (TypeError, AttributeError, ValueError, IndexError, OverflowError) as error:
        cause = f"a value has the wrong form ({str(error)[:80]})"
        raise InputError(f"{source.path}: {place}: {cause}") from None


def listed_in(value: Any) -> list[Any]:
    """Feeds write one thing, a list of things, or nothing."""
    return [] if value is None else value if isinstance(value, list) else [value]
