"""Builds HTML in which text is escaped unless it is already `Html`."""

import html
from collections.abc import Iterable, Mapping, Sequence

from dfps_lab.studies.findings import Estimate


class Html(str):
    __slots__ = ()


def join(parts: Iterable[object]) -> Html:
    return Html("".join(p if isinstance(p, Html) else html.escape(str(p)) for p in parts))


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """Write `class_` for `class`, and `aria_label` for `aria-label`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    closing = "" if name == "img" else f"{join(children)}</{name}>"
    return Html(f"<{name}{pairs}>{closing}")


def shown(value: object) -> object:
    """A cell, with numbers to about three digits."""
    if isinstance(value, Estimate):
        size = abs(value.mean)
        return f"{value:{',.0f' if size >= 100 else '.1f' if size >= 10 else '.3g'}}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return shown(Estimate(value))
    return "–" if value is None else value


def table(rows: Sequence[Mapping[str, object]]) -> Html:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    head = tag("tr", *(tag("th", column.replace("_", " "), scope="col") for column in columns))
    body = (tag("tr", *(tag("td", shown(row.get(c))) for c in columns)) for row in rows)
    whole = tag("table", tag("thead", head), tag("tbody", *body))
    return tag("div", whole, class_="scroll", tabindex="0")


def badge(text: str, good: bool | None) -> Html:
    return tag("span", text, class_="badge " + {True: "good", False: "bad", None: "open"}[good])
