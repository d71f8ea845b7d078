"""Say what was understood of each source, and what was not."""

from collections.abc import Iterator, Sequence
from typing import Any

from dfps_formats.importing.parts import Options, Part, counted, listed

MAX_LISTED = 1000
"""Records named for each reason in a report. The count is always complete."""
_MAX_WARNINGS, _MAX_DOUBTS = 20, 200
_ROUTINE = (
    "not for the public",
    "no parking",
    "no room",
    "too short",
    "mapped as",
    "a car park",
    "counted with",
    "its spaces are",
    "on a street closed",
    "capacity of 0",
    "outside the --clip",
)
"""Reasons for skipping that are no fault of a map or a feed, and need no warning."""


def _by_count(groups: dict[str, list[str]]) -> list[tuple[str, list[str]]]:
    return sorted(groups.items(), key=lambda item: -len(item[1]))


def _sentence(part: Part, cause: str, records: list[str], verb: str = "") -> str:
    return f"{counted(len(records), part.unit)}{verb}: {cause} ({listed(records)})"


def part_warnings(part: Part) -> Iterator[str]:
    texts = [*part.warnings]
    for reason, records in _by_count(part.skipped):
        if part.unit == "row" or not reason.startswith(_ROUTINE):
            texts.append(_sentence(part, reason, records, " skipped"))
    texts += [_sentence(part, remark, records) for remark, records in _by_count(part.noted)]
    doubts = [_sentence(part, remark, records) for remark, records in _by_count(part.doubts)]
    for found, most in ((doubts, _MAX_DOUBTS), (texts, _MAX_WARNINGS)):
        if len(found) > most:
            found[most:] = [f"{len(found) - most:,} more kinds of warning, which --json lists"]
    return (f"{part.path.name}: {text}" for text in (*texts, *doubts))


def why_no_spaces(parts: Sequence[Part], options: Options) -> str:
    causes = []
    for part in parts:
        reasons = [_sentence(part, *item) for item in _by_count(part.skipped)[:3]]
        reasons += [_sentence(part, *item) for item in _by_count(part.noted)[:2]]
        reasons += part.warnings[:1] if part.is_map or part.layer else []
        reasons += [_sentence(part, *item) for item in _by_count(part.doubts)[:5]]
        if part.is_map and not options.estimate:
            reasons.append("estimates are turned off")
        if reasons:
            causes.append(f"{part.path}: no public parking space: {'; '.join(reasons)}")
    names = listed(str(part.path) for part in parts)
    return "; ".join(causes) or f"{names}: no parking spaces; add a source that lists some"


def account(part: Part) -> dict[str, Any]:
    """One source's report, ready for JSON."""

    def groups(found: dict[str, list[str]], key: str) -> list[dict[str, Any]]:
        return [
            {key: cause, "count": len(records), "where": records[:MAX_LISTED]}
            for cause, records in _by_count(found)
        ]

    skipped = sum(map(len, part.skipped.values()))
    return {
        "file": str(part.path),
        "format": part.kind,
        "unit": part.unit,
        "read": part.read,
        "kept": part.read - skipped,
        "skipped": skipped,
        "spaces": part.spaces_kept,
        "understood": part.understood,
        "skipped_because": groups(part.skipped, "reason"),
        "notes": groups(part.noted, "note"),
        "not_understood": groups(part.doubts, "note"),
    }
