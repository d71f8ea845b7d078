"""Packs the live pages' map, this page's script and a city into one file that loads nothing."""

import base64
import hashlib
import html
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from dfps_common import web
from dfps_common.city.facts import closed_spaces, timed_spaces
from dfps_common.city.model import City
from dfps_common.city.rule_text import format_rule
from dfps_common.web.map_data import map_data

_SHARED, _OWN = Path(web.__file__).with_name("static"), Path(__file__).parent
_IMPORT = re.compile(r'from "\./([\w.]+)"')


def curb_map_html(city: City) -> bytes:
    # A module in a data URL has no folder, so its imports go through an import map.
    imports = json.dumps({"imports": _modules(_OWN / "curbs.js", {})})
    digest = base64.b64encode(hashlib.sha256(imports.encode()).digest()).decode()
    styles = (_SHARED / "leaflet" / "leaflet.css", _SHARED / "base.css", _OWN / "curbs.css")
    style = re.sub(r"@font-face \{[^}]*\}", "", "".join(path.read_text("utf-8") for path in styles))
    fields = {
        "policy": f"default-src 'none'; style-src data:; script-src data: 'sha256-{digest}'",
        "name": html.escape(city.name),
        "style": _data_url("css", style),
        "theme": _data_url("javascript", (_SHARED / "theme.js").read_text("utf-8")),
        "leaflet": _data_url("javascript", (_SHARED / "leaflet" / "leaflet.js").read_text("utf-8")),
        "imports": imports,
        "main": _data_url("javascript", 'import "curbs.js";'),
        "data": json.dumps(_data(city), separators=(",", ":")).replace("<", "\\u003c"),
    }
    return (_OWN / "page.html").read_text("utf-8").format_map(fields).encode()


def _modules(path: Path, found: dict[str, str]) -> dict[str, str]:
    """A script and all that it imports, by name."""
    text = path.read_text("utf-8")
    found[path.name] = _data_url("javascript", _IMPORT.sub(r'from "\1"', text))
    for name in _IMPORT.findall(text):
        if name not in found:
            _modules(_SHARED / name, found)
    return found


def _data_url(kind: str, text: str) -> str:
    return f"data:text/{kind};charset=utf-8;base64,{base64.b64encode(text.encode()).decode()}"


def _data(city: City) -> dict[str, Any]:
    spaces = city.spaces
    origins, origin = np.unique(spaces.origins or [""] * len(spaces), return_inverse=True)
    return {
        "map": map_data(city),
        "plane": [city.plane.lon, city.plane.lat, *city.plane.metres_per_degree],
        "time_zone": city.time_zone,
        "warnings": list(city.warnings),
        "rules": list(map(format_rule, city.rules)),
        "origins": origins.tolist(),
        "curbs": {"ids": list(city.curbs.ids), "streets": list(city.curbs.streets)},
        "spaces": {
            "ids": list(city.space_ids),
            "curb": spaces.curb.tolist(),
            "rule": spaces.rule.tolist(),
            "origin": origin.tolist(),
            "paid": spaces.paid.astype(int).tolist(),
            # An index into KINDS in curbs.js.
            "kind": np.select(
                [closed_spaces(city), spaces.estimated, timed_spaces(city)], [3, 2, 1]
            ).tolist(),
        },
    }
