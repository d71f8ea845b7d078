"""KML, whose attributes are often only a table in each placemark's description."""

import html
import re
from typing import Any

from dfps_formats.gis.gdal import Layer
from dfps_formats.importing.documents import plain_xml, walk_xml
from dfps_formats.importing.features import MAX_PROPERTIES
from dfps_formats.importing.parts import Source

_DISPLAY = """altitudemode begin draworder end extrude icon snippet tessellate timestamp
visibility"""
"""Columns that GDAL gives every KML layer."""
_CELL = r"<t[dh]\b[^<>]*>((?:[^<]|</?(?:b|strong|font|span)\b[^<>]*>)*+)</t[dh]>\s*"
_PAIR = re.compile(rf"<tr\b[^<>]*>\s*{_CELL}{_CELL}</tr>", re.IGNORECASE)


def checked_kml(source: Source) -> tuple[bytes, list[str]]:
    """Well-formed UTF-8 whose first bytes can be taken for nothing else, and warnings."""
    links = []

    def visit(path: list[str], _: dict[str, str], line: int) -> None:
        if path[-1].rpartition(":")[2] == "NetworkLink":
            links.append(f"line {line}: a link to another file is not followed; import that too")

    walk_xml(source, visit)
    xml = plain_xml(source)
    # GDAL tells formats by the first 1,024 bytes, so those hold nothing of the user's.
    return b'<?xml version="1.0" encoding="UTF-8"?><!-- <kml -->'.ljust(2**14) + xml, links[:1]


def with_attributes(layer: Layer) -> Layer:
    """Without the columns that are only for drawing, and with those of the descriptions."""
    columns: dict[str, list[Any]] = {
        name: values
        for name, values in layer.columns.items()
        if name.lower() not in _DISPLAY.split() and any(value is not None for value in values)
    }
    description = next((name for name in columns if name.lower() == "description"), "")
    for row, text in enumerate(columns.get(description, ())):
        for cells in (pairs := _PAIR.findall(str(text))):
            name, value = (html.unescape(re.sub("<[^<>]*>", "", cell)).strip() for cell in cells)
            if name not in columns:
                if len(columns) > MAX_PROPERTIES:
                    return layer._replace(columns=columns)  # which the reader refuses
                columns[name] = [None] * len(layer.wkb)
            columns[name][row] = columns[name][row] or value.replace("<Null>", "")
        if pairs:
            columns[description][row] = None
    return layer._replace(columns=columns)
