"""The claims and tables of experiments as Markdown, with the cities side by side."""

import re
from collections.abc import Iterator, Mapping, Sequence

from dfps_lab.report.markup import shown
from dfps_lab.studies.conclusion import Conclusion, verdict
from dfps_lab.studies.findings import Claim, Table


def markdown(conclusions: Sequence[Conclusion]) -> str:
    groups: dict[str, list[Conclusion]] = {}
    for each in conclusions:
        groups.setdefault(": ".join(filter(None, (each.title, each.traffic))), []).append(each)
    blocks = (block for heading, group in groups.items() for block in _section(heading, group))
    return "\n\n".join(blocks)


def _section(heading: str, group: Sequence[Conclusion]) -> Iterator[str]:
    yield f"## {_text(heading)}"
    claims: dict[str, dict[str, object]] = {}
    tables: dict[str, list[Mapping[str, object]]] = {}
    sizes: dict[str, object] = {"Claim": "Size", "Stated": ""}
    for each in group:
        column = each.study.city or "Ours"
        while column in sizes:
            column += " (again)"
        sizes[column] = each.size + f"; {each.broken} runs broke a promise" * bool(each.broken)
        for claim in each.claims:
            row = claims.setdefault(claim.text, {"Claim": claim.text, "Stated": _stated(claim)})
            row[column] = f"{claim.ours}: {verdict(claim)}"
        for table in (finding for finding in each.findings if isinstance(finding, Table)):
            city = {"city": column} if len(group) > 1 else {}
            tables.setdefault(table.title, []).extend({**city, **row} for row in table.rows)
    yield _table([*claims.values(), sizes])
    for title, rows in tables.items():
        yield f"### {_text(title)}"
        yield _table(rows)


def _stated(claim: Claim) -> str:
    return claim.stated if claim.source == "Target" else f"{claim.stated} ({claim.source})"


def _table(rows: Sequence[Mapping[str, object]]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [
        [_text(column) for column in columns],
        ["---"] * len(columns),
        *([_text(shown(row.get(column))) for column in columns] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _text(value: object) -> str:
    """A city's name must not become markup, break a row or steer a terminal."""
    printable = "".join(c if c.isprintable() else " " for c in str(value))
    return re.sub(r"[\\|<>\[\]*_`&]", r"\\\g<0>", printable)
